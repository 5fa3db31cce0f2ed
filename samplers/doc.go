// Package samplers has one package below it for each Markov kernel, and package adapt for their warm-up. Its tests
// are the conformance suite that every kernel must pass.
package samplers
