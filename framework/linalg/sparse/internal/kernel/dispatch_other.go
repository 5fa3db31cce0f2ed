package kernel

func subtractTiles(c []Vector, cStride int, a []Vector, aStride int, b []Vector, depth, count int) {
	subtractTilesGo(c, cStride, a, aStride, b, depth, count)
}
func divideTiles(c []Vector, stride int, l *Tile, count int) { divideTilesGo(c, stride, l, count) }
func subtractProduct(y, a []Vector, stride int, x []Vector)  { subtractProductGo(y, a, stride, x) }
func subtractTransposed(y *Vector, a []Vector, stride int, x []Vector) {
	subtractTransposedGo(y, a, stride, x)
}
