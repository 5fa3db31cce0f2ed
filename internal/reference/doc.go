// Package reference holds the tests that check the whole framework against the reference values of the paper's
// elliptic problem, and the rule that imports run one way.
package reference
