// Package sparse is a supernodal Cholesky factorisation for sparse symmetric positive definite matrices.
//
// A [Solver] is for a model that factorises many matrices of one pattern: it does the symbolic work once, and
// assembles each matrix as it factorises. A [Cholesky] is for one matrix, such as a prior's precision: it gives a
// square root of the inverse, and the inverse's diagonal.
//
// Indices count from 0, but messages count from 1.
package sparse
