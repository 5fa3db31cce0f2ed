version: "2"
run:
  build-tags: [tools]
linters:
  default: standard
  enable: [errorlint, lll, unconvert, unparam]
  settings:
    lll:
      line-length: 120
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
