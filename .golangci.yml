version: "2"
run:
  build-tags: [tools]
linters:
  default: standard
  enable: [errorlint, unconvert, unparam]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
