//go:build !purego

#include "textflag.h"

// func unpackAVX2(packed *blockBytes, l *lanes, out unsafe.Pointer, width uint, eights int, base, n int32, scale float32) int32
TEXT ·unpackAVX2(SB), NOSPLIT, $0-60
	MOVQ         packed+0(FP), SI
	MOVQ         l+8(FP), BX
	MOVQ         out+16(FP), DI
	MOVQ         width+24(FP), DX
	MOVQ         eights+32(FP), CX
	MOVL         base+40(FP), AX
	VMOVD        AX, X4
	VPBROADCASTD X4, Y4
	MOVL         n+44(FP), AX
	VMOVD        AX, X5
	VPBROADCASTD X5, Y5
	MOVL         scale+48(FP), R8
	VMOVD        R8, X6
	VPBROADCASTD X6, Y6

eight:
	// Give each difference a lane, and add the base.
	VBROADCASTI128 (SI), Y0
	VPSHUFB        (BX), Y0, Y0
	VPSRLVD        32(BX), Y0, Y0
	VPAND          64(BX), Y0, Y0
	VPADDD         Y4, Y0, Y0

	// Take running sums in each half, and carry the lower half's into the upper.
	VPSLLDQ    $4, Y0, Y1
	VPADDD     Y1, Y0, Y0
	VPSLLDQ    $8, Y0, Y1
	VPADDD     Y1, Y0, Y0
	VPSHUFD    $0xff, Y0, Y1
	VPERM2I128 $0x08, Y1, Y1, Y1
	VPADDD     Y1, Y0, Y0

	// Y5 has the number before these eight in every lane.
	VPSHUFD $0xff, Y0, Y1
	VPERMQ  $0xff, Y1, Y1
	VPADDD  Y5, Y0, Y0
	VPADDD  Y1, Y5, Y5

	TESTL     R8, R8
	JZ        store
	VCVTDQ2PS Y0, Y0
	VDIVPS    Y6, Y0, Y0

store:
	VMOVDQU Y0, (DI)
	ADDQ    DX, SI
	ADDQ    $32, DI
	DECQ    CX
	JNZ     eight

	VMOVD X5, AX
	VZEROUPPER
	MOVL  AX, ret+56(FP)
	RET
