// Generate writes the AVX2 kernels of package vector. Each does what its portable
// twin in vector.go does, in the same order.
package main

import (
	"fmt"
	"math"

	. "github.com/mmcloughlin/avo/build"   //nolint:revive // instructions read as assembly
	. "github.com/mmcloughlin/avo/operand" //nolint:revive // as above
	"github.com/mmcloughlin/avo/reg"
)

func main() {
	products()
	gaussians()
	scatter()
	Generate()
}

func products() {
	// Eight values, read from the right place in this, mask the tail of a row.
	masks := GLOBL("masks", RODATA|NOPTR)
	for i := range 16 {
		DATA(4*i, I32(i/8-1))
	}

	TEXT("products", NOSPLIT, "func(out, rows, x []float32, stride int)")
	Pragma("noescape")
	out, left := Load(Param("out").Base(), GP64()), Load(Param("out").Len(), GP64())
	row, stride := Load(Param("rows").Base(), GP64()), Load(Param("stride"), GP64())
	x, whole := Load(Param("x").Base(), GP64()), Load(Param("x").Len(), GP64())
	SHLQ(U8(2), stride)

	rest, at, mask, tail := GP64(), GP64(), YMM(), YMM()
	MOVQ(whole, rest)
	ANDQ(U8(7), rest)
	SUBQ(rest, whole)
	NEGQ(rest)
	LEAQ(masks, at)
	VMOVUPS(Mem{Base: at, Index: rest, Scale: 4, Disp: 32}, mask)
	VMASKMOVPS(Mem{Base: x, Index: whole, Scale: 4}, mask, tail)

	for _, count := range []int{4, 1} {
		label := func(name string) string { return fmt.Sprint(name, count) }
		Label(label("rows"))
		CMPQ(left, U8(count))
		JL(LabelRef(label("done")))
		starts, sums := make([]reg.Register, count), make([]reg.VecVirtual, count)
		for i := range count {
			starts[i], sums[i] = GP64(), YMM()
			MOVQ(row, starts[i])
			ADDQ(stride, row)
			VXORPS(sums[i], sums[i], sums[i])
		}
		values, product := YMM(), YMM()
		XORQ(at, at)
		Label(label("values"))
		CMPQ(at, whole)
		JGE(LabelRef(label("tail")))
		VMOVUPS(Mem{Base: x, Index: at, Scale: 4}, values)
		for i := range count {
			VMULPS(Mem{Base: starts[i], Index: at, Scale: 4}, values, product)
			VADDPS(product, sums[i], sums[i])
		}
		ADDQ(U8(8), at)
		JMP(LabelRef(label("values")))

		Label(label("tail"))
		for i := range count {
			VMASKMOVPS(Mem{Base: starts[i], Index: at, Scale: 4}, mask, product)
			VMULPS(tail, product, product)
			VADDPS(product, sums[i], sums[i])
		}
		VHADDPS(sums[1%count], sums[0], values)
		VHADDPS(sums[3%count], sums[2%count], product)
		VHADDPS(product, values, values)
		VEXTRACTF128(U8(1), values, product.AsX())
		VADDPS(product.AsX(), values.AsX(), values.AsX())
		if count == 4 {
			VMOVUPS(values.AsX(), Mem{Base: out})
		} else {
			VMOVSS(values.AsX(), Mem{Base: out})
		}
		ADDQ(U8(4*count), out)
		SUBQ(U8(count), left)
		JMP(LabelRef(label("rows")))
		Label(label("done"))
	}
	VZEROUPPER()
	RET()
}

func gaussians() {
	values := []float32{0, 40, math.Log2E, 0.5, math.Ln2, 1.0 / 720, 1.0 / 120, 1.0 / 24, 1.0 / 6, 1}
	table := GLOBL("constants", RODATA|NOPTR)
	for i, v := range values {
		DATA(4*i, U32(math.Float32bits(v)))
	}

	TEXT("gaussians", NOSPLIT, "func(out, norms []float32, own, gamma float32)")
	Pragma("noescape")
	out, n := Load(Param("out").Base(), GP64()), Load(Param("out").Len(), GP64())
	norms, own, gamma := Load(Param("norms").Base(), GP64()), YMM(), YMM()
	for i, to := range []reg.VecVirtual{own, gamma} {
		from, err := ParamIndex(2 + i).Resolve()
		if err != nil {
			panic(err)
		}
		VBROADCASTSS(from.Addr, to)
	}
	constant := map[float32]reg.VecVirtual{}
	for i, v := range values {
		constant[v] = YMM()
		VBROADCASTSS(table.Offset(4*i), constant[v])
	}

	at, x, inRange, halvings, series := GP64(), YMM(), YMM(), YMM(), YMM()
	XORQ(at, at)
	Label("loop")
	CMPQ(at, n)
	JGE(LabelRef("done"))
	here := Mem{Base: out, Index: at, Scale: 4}
	VMOVUPS(here, series)
	VADDPS(series, series, series)
	VADDPS(Mem{Base: norms, Index: at, Scale: 4}, own, x)
	VSUBPS(series, x, x)
	VMULPS(gamma, x, x)

	const lessThan = 1
	VCMPPS(U8(lessThan), constant[40], x, inRange)
	VMAXPS(constant[0], x, x)
	VMULPS(constant[math.Log2E], x, halvings)
	VADDPS(constant[0.5], halvings, halvings)
	VCVTTPS2DQ(halvings, halvings)
	VCVTDQ2PS(halvings, series)
	VMULPS(constant[math.Ln2], series, series)
	VSUBPS(x, series, x)
	VMOVUPS(constant[1.0/720], series)
	for _, c := range []float32{1.0 / 120, 1.0 / 24, 1.0 / 6, 1.0 / 2, 1, 1} {
		VMULPS(x, series, series)
		VADDPS(constant[c], series, series)
	}
	// Halving is subtraction from the exponent.
	VPSLLD(U8(23), halvings, halvings)
	VPSUBD(halvings, series, series)
	VANDPS(inRange, series, series)
	VMOVUPS(series, here)
	ADDQ(U8(8), at)
	JMP(LabelRef("loop"))
	Label("done")
	VZEROUPPER()
	RET()
}

// scatter gives each axis a lane, so each sum is still taken point after point.
func scatter() {
	TEXT("scatter", NOSPLIT, "func(sums, squares, products *[4]float32, xs, ys, zs []float32)")
	Pragma("noescape")
	n, at := Load(Param("xs").Len(), GP64()), GP64()
	xs, ys, zs := Load(Param("xs").Base(), GP64()), Load(Param("ys").Base(), GP64()), Load(Param("zs").Base(), GP64())
	load := func(point reg.VecVirtual) {
		VMOVSS(Mem{Base: xs, Index: at, Scale: 4}, point)
		VINSERTPS(U8(1<<4), Mem{Base: ys, Index: at, Scale: 4}, point, point)
		VINSERTPS(U8(2<<4), Mem{Base: zs, Index: at, Scale: 4}, point, point)
	}
	first, point, term, totals := XMM(), XMM(), XMM(), []reg.VecVirtual{XMM(), XMM(), XMM()}
	for _, total := range totals {
		VXORPS(total, total, total)
	}
	XORQ(at, at)
	load(first)

	Label("point")
	load(point)
	VSUBPS(first, point, point)
	VADDPS(point, totals[0], totals[0])
	VMULPS(point, point, term)
	VADDPS(term, totals[1], totals[1])
	const yzx = 1 | 2<<2 | 0<<4 | 3<<6
	VSHUFPS(U8(yzx), point, point, term)
	VMULPS(point, term, term)
	VADDPS(term, totals[2], totals[2])
	INCQ(at)
	CMPQ(at, n)
	JL(LabelRef("point"))

	for i, total := range totals {
		VMOVUPS(total, Mem{Base: Load(ParamIndex(i), GP64())})
	}
	RET()
}
