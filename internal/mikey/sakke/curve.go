package sakke

import (
	"errors"
	"fmt"
	"slices"
)

const pointSize = 1 + 2*elementSize

var errOffCurve = errors.New("the point is not on the curve")

// point is (x/z, y/z) on the curve y² = x³ − 3x.
type point struct{ x, y, z element }

var infinity = point{y: one}

// parsePoint reads 0x04 ‖ x ‖ y, and gives a point whose z is one.
func parsePoint(b []byte) (point, error) {
	if len(b) != pointSize || b[0] != 4 {
		return point{}, fmt.Errorf("%d bytes, where a point has %d and starts with 04", len(b), pointSize)
	}
	x, errX := parseElement(b[1 : 1+elementSize])
	y, errY := parseElement(b[1+elementSize:])
	if errX != nil || errY != nil || !y.times(y).equal(x.times(x).times(x).minus(x.thrice())) {
		return point{}, errOffCurve
	}
	return point{x, y, one}, nil
}

// bytes writes infinity as (0, 0), which has order two and so is nobody's key.
func (a point) bytes() []byte {
	a = a.affine()
	return slices.Concat([]byte{4}, a.x.bytes(), a.y.bytes())
}

func (a point) affine() point {
	inverse := a.z.inverse()
	return point{a.x.times(inverse), a.y.times(inverse), one}
}

// combine adds by the complete formula of Renes, Costello and Batina (2016), with
// a = −3 and b = 0. Among points of odd order it has no special cases to branch on.
func (a point) combine(b point) point {
	xx, yy, zz := a.x.times(b.x), a.y.times(b.y), a.z.times(b.z)
	xy := a.x.plus(a.y).times(b.x.plus(b.y)).minus(xx).minus(yy)
	yz := a.y.plus(a.z).times(b.y.plus(b.z)).minus(yy).minus(zz)
	xz := a.x.plus(a.z).times(b.x.plus(b.z)).minus(xx).minus(zz).thrice()
	sum, difference := yy.plus(xz), yy.minus(xz)
	u, v := xx.plus(zz.thrice()).thrice(), xx.minus(zz).thrice()
	return point{
		x: xy.times(sum).plus(yz.times(u)),
		y: sum.times(difference).minus(u.times(v)),
		z: yz.times(difference).plus(xy.times(v)),
	}
}

func (a point) square() point { return a.combine(a) }

func (a point) or(b point, choose int) point {
	return point{a.x.or(b.x, choose), a.y.or(b.y, choose), a.z.or(b.z, choose)}
}

func (a point) times(n []byte) point { return repeat(infinity, a, n) }

// pair is the Tate-Lichtenbaum pairing of RFC 6508 3.2, of two affine points. It
// branches only on the bits of q.
func pair(r, s point) element {
	// line evaluates, at the image of s, the line through c whose slope is rise/run.
	line := func(c point, rise, run element) quadratic {
		return quadratic{rise.times(s.x.times(c.z).plus(c.x)).minus(run.times(c.y)), s.y.times(run).times(c.z)}
	}
	order := q.Nat().Bytes(q)
	order[len(order)-1]--
	v, c := quadratic{re: one}, r
	for i := q.BitLen() - 2; i >= 0; i-- {
		v = v.square().combine(line(c, c.x.plus(c.z).times(c.x.minus(c.z)).thrice(), c.y.times(c.z).twice()))
		c = c.square()
		if order[len(order)-1-i/8]>>(i%8)&1 == 1 {
			v = v.combine(line(c, c.y.minus(r.y.times(c.z)), c.x.minus(r.x.times(c.z))))
			c = c.combine(r)
		}
	}
	return v.square().square().representative()
}
