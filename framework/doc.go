// Package framework holds the three contracts of lisrun: [Model], [Prior] and [Sampler].
//
// Everything works in whitened coordinates, x = μ + Lz with z ~ N(0, I), so a sampler sees only a standard normal
// prior times a likelihood. Results are written to a dst argument, which comes first and never aliases an input.
// A block of vectors is a [][]float64 with one vector in each row.
package framework
