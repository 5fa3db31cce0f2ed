#include "go_asm.h"
#include "textflag.h"

// For each wavelength of one line of sight, both routines compute
//
//	t = logWeight + Σ column[g]·extinction[g]
//	p = 2ᵗ, the weighted transmission
//	squares += (p − scaled)²
//	gradient[g] += (p − scaled)·p·extinction[g]
//
// EACH applies a step to four vectors in turn, which hides its latency. A step gets the vector's byte offset in the
// tile, its three registers t, k and p, and an argument. The clamps are ordered so that a NaN passes through.
//
// AX registers, SI extinction, DI data, CX tiles left, BX constants.

#define GAS(g) (g*8*const_tileWidth)
#define TAYLOR(n) (expConstants_taylor+32*n)(BX)

#define START(at, t, k, p, unused)    VMOVUPD (dataTile_logWeight+at)(DI), t
#define CLAMP(at, t, k, p, unused)    VMAXPD t, LOWEST, t; VMINPD t, HIGHEST, t
#define REDUCE(at, t, k, p, rounder)  VADDPD rounder, t, k; VSUBPD rounder, k, p; VSUBPD p, t, t
#define SET(at, t, k, p, c)           VMOVUPD c, p
#define HORNER(at, t, k, p, c)        VFMADD213PD c, t, p
#define RESIDUAL(at, t, k, p, unused) VMULPD k, p, p; VSUBPD (dataTile_scaled+at)(DI), p, t; VMULPD t, p, p

#define ARGUMENTS \
	MOVQ r+0(FP), AX; \
	MOVQ extinction+8(FP), SI; \
	MOVQ data+16(FP), DI; \
	MOVQ tiles+24(FP), CX; \
	MOVQ constants+32(FP), BX

#define EACH(step, argument) \
	step(0, Z0, Z4, Z8, argument); \
	step(64, Z1, Z5, Z9, argument); \
	step(128, Z2, Z6, Z10, argument); \
	step(192, Z3, Z7, Z11, argument)

#define LOWEST Z23
#define HIGHEST Z24

#define DEPTH(at, t, k, p, unused) \
	VFMADD231PD (GAS(0)+at)(SI), Z17, t; \
	VFMADD231PD (GAS(1)+at)(SI), Z18, t; \
	VFMADD231PD (GAS(2)+at)(SI), Z19, t; \
	VFMADD231PD (GAS(3)+at)(SI), Z20, t

// The low four bits of k choose 2^(j/16) from Z21 and Z22, and the others are added to its exponent.
#define POWER(at, t, k, p, unused) VPSLLQ $48, k, p; VPERMI2PD Z22, Z21, k; VPADDQ p, k, k

#define SUMS(at, t, k, p, unused) \
	VFMADD231PD (GAS(0)+at)(SI), p, Z12; \
	VFMADD231PD (GAS(1)+at)(SI), p, Z13; \
	VFMADD231PD (GAS(2)+at)(SI), p, Z14; \
	VFMADD231PD (GAS(3)+at)(SI), p, Z15; \
	VFMADD231PD t, t, Z16

#define FIRST(at, t, k, p, unused) VBROADCASTSD TAYLOR(6), p
#define LAST(at, t, k, p, unused)  VFMADD213PD.BCST TAYLOR(0), t, p

TEXT ·fitAVX512(SB), NOSPLIT, $0-40
	ARGUMENTS
	VXORPD       Z12, Z12, Z12
	VXORPD       Z13, Z13, Z13
	VXORPD       Z14, Z14, Z14
	VXORPD       Z15, Z15, Z15
	VXORPD       Z16, Z16, Z16
	VBROADCASTSD (registers_columns+0)(AX), Z17
	VBROADCASTSD (registers_columns+64)(AX), Z18
	VBROADCASTSD (registers_columns+128)(AX), Z19
	VBROADCASTSD (registers_columns+192)(AX), Z20
	VMOVUPD      (expConstants_sixteenths+0)(BX), Z21
	VMOVUPD      (expConstants_sixteenths+64)(BX), Z22
	VBROADCASTSD expConstants_lowest(BX), LOWEST
	VBROADCASTSD expConstants_highest(BX), HIGHEST
	VBROADCASTSD expConstants_toSixteenths(BX), Z25
	VBROADCASTSD TAYLOR(5), Z26
	VBROADCASTSD TAYLOR(4), Z27
	VBROADCASTSD TAYLOR(3), Z28
	VBROADCASTSD TAYLOR(2), Z29
	VBROADCASTSD TAYLOR(1), Z30

tile:
	EACH(START, 0)
	EACH(DEPTH, 0)
	EACH(CLAMP, 0)
	EACH(REDUCE, Z25)
	EACH(POWER, 0)
	EACH(FIRST, 0)
	EACH(HORNER, Z26)
	EACH(HORNER, Z27)
	EACH(HORNER, Z28)
	EACH(HORNER, Z29)
	EACH(HORNER, Z30)
	EACH(LAST, 0)
	EACH(RESIDUAL, 0)
	EACH(SUMS, 0)
	ADDQ $GAS(const_fusedGases), SI
	ADDQ $dataTile__size, DI
	DECQ CX
	JNZ  tile

	VMOVUPD Z12, (registers_gradient+0)(AX)
	VMOVUPD Z13, (registers_gradient+64)(AX)
	VMOVUPD Z14, (registers_gradient+128)(AX)
	VMOVUPD Z15, (registers_gradient+192)(AX)
	VMOVUPD Z16, registers_squares(AX)
	VZEROUPPER
	RET

// AVX2 takes each tile in two halves. With half the registers it keeps the columns, the constants and the sum of
// squares in memory, and borrows registers k and p while they are idle.

#undef EACH
#undef LOWEST
#undef HIGHEST
#undef DEPTH
#undef POWER
#undef SUMS

#define EACH(step, argument) \
	step(0, Y0, Y4, Y8, argument); \
	step(32, Y1, Y5, Y9, argument); \
	step(64, Y2, Y6, Y10, argument); \
	step(96, Y3, Y7, Y11, argument)

#define LOWEST Y4
#define HIGHEST Y5

#define DEPTH(at, t, k, p, unused) \
	VFMADD231PD (GAS(0)+at)(SI), Y8, t; \
	VFMADD231PD (GAS(1)+at)(SI), Y9, t; \
	VFMADD231PD (GAS(2)+at)(SI), Y10, t; \
	VFMADD231PD (GAS(3)+at)(SI), Y11, t

#define POWER(at, t, k, p, unused) VPSLLQ $52, k, k

#define SUMS(at, t, k, p, unused) \
	VFMADD231PD (GAS(0)+at)(SI), p, Y12; \
	VFMADD231PD (GAS(1)+at)(SI), p, Y13; \
	VFMADD231PD (GAS(2)+at)(SI), p, Y14; \
	VFMADD231PD (GAS(3)+at)(SI), p, Y15

TEXT ·fitAVX2(SB), NOSPLIT, $0-40
	ARGUMENTS
	VXORPD  Y12, Y12, Y12
	VXORPD  Y13, Y13, Y13
	VXORPD  Y14, Y14, Y14
	VXORPD  Y15, Y15, Y15
	VMOVUPD Y12, registers_squares(AX)
	SHLQ    $1, CX

half:
	VBROADCASTSD (registers_columns+0)(AX), Y8
	VBROADCASTSD (registers_columns+64)(AX), Y9
	VBROADCASTSD (registers_columns+128)(AX), Y10
	VBROADCASTSD (registers_columns+192)(AX), Y11
	VMOVUPD      expConstants_lowest(BX), LOWEST
	VMOVUPD      expConstants_highest(BX), HIGHEST
	EACH(START, 0)
	EACH(DEPTH, 0)
	EACH(CLAMP, 0)
	EACH(REDUCE, expConstants_toWhole(BX))
	EACH(POWER, 0)
	EACH(SET, TAYLOR(12))
	EACH(HORNER, TAYLOR(11))
	EACH(HORNER, TAYLOR(10))
	EACH(HORNER, TAYLOR(9))
	EACH(HORNER, TAYLOR(8))
	EACH(HORNER, TAYLOR(7))
	EACH(HORNER, TAYLOR(6))
	EACH(HORNER, TAYLOR(5))
	EACH(HORNER, TAYLOR(4))
	EACH(HORNER, TAYLOR(3))
	EACH(HORNER, TAYLOR(2))
	EACH(HORNER, TAYLOR(1))
	EACH(HORNER, TAYLOR(0))
	EACH(RESIDUAL, 0)
	EACH(SUMS, 0)
	VMULPD      Y0, Y0, Y0
	VFMADD231PD Y1, Y1, Y0
	VFMADD231PD Y2, Y2, Y0
	VFMADD231PD Y3, Y3, Y0
	VADDPD      registers_squares(AX), Y0, Y0
	VMOVUPD     Y0, registers_squares(AX)
	ADDQ        $128, SI
	ADDQ        $128, DI
	DECQ        CX
	TESTQ       $1, CX
	JNZ         half
	ADDQ        $(GAS(const_fusedGases)-256), SI
	ADDQ        $(dataTile__size-256), DI
	TESTQ       CX, CX
	JNZ         half

	VMOVUPD Y12, (registers_gradient+0)(AX)
	VMOVUPD Y13, (registers_gradient+64)(AX)
	VMOVUPD Y14, (registers_gradient+128)(AX)
	VMOVUPD Y15, (registers_gradient+192)(AX)
	VZEROUPPER
	RET
