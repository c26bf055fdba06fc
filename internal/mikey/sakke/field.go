package sakke

import (
	"crypto/subtle"
	"math/bits"

	"filippo.io/bigmod"
)

const elementSize = 128

// element is a number modulo p, as the limbs of a [bigmod.Nat]. Being a value, it
// lets formulas read as they are printed, and stays on the stack.
type element [8 * elementSize / bits.UintSize]uint

var one = element{1}

func parseElement(b []byte) (element, error) {
	n, err := bigmod.NewNat().SetBytes(b, p)
	if err != nil {
		return element{}, err
	}
	return element(n.Bits()), nil
}

func (a *element) copyTo(n *bigmod.Nat) *bigmod.Nat {
	copy(n.ExpandFor(p).Bits(), a[:])
	return n
}

func (a element) bytes() []byte { return a.copyTo(bigmod.NewNat()).Bytes(p) }

func (a element) equal(b element) bool { return subtle.ConstantTimeCompare(a.bytes(), b.bytes()) == 1 }

func (a element) plus(b element) element {
	return element(a.copyTo(bigmod.NewNat()).Add(b.copyTo(bigmod.NewNat()), p).Bits())
}

func (a element) minus(b element) element {
	return element(a.copyTo(bigmod.NewNat()).Sub(b.copyTo(bigmod.NewNat()), p).Bits())
}

func (a element) times(b element) element {
	return element(a.copyTo(bigmod.NewNat()).Mul(b.copyTo(bigmod.NewNat()), p).Bits())
}

func (a element) twice() element  { return a.plus(a) }
func (a element) thrice() element { return a.plus(a).plus(a) }

// inverse is zero for zero.
func (a element) inverse() element { return element(invert(a.copyTo(bigmod.NewNat()), p).Bits()) }

// invert uses Fermat's little theorem, since Euclid's algorithm would leak n.
func invert(n *bigmod.Nat, prime *bigmod.Modulus) *bigmod.Nat {
	minusTwo := bigmod.NewNat().ExpandFor(prime).SubOne(prime).SubOne(prime)
	return bigmod.NewNat().Exp(n, minusTwo.Bytes(prime), prime)
}

// or returns b if choose is 1 and a if it is 0, without a branch.
func (a element) or(b element, choose int) element {
	mask := -uint(choose)
	for i := range a {
		a[i] ^= mask & (a[i] ^ b[i])
	}
	return a
}

// quadratic is re + im·i, where i² = −1. It stands for a member of PF_p (RFC 6508
// 2.1), in which a factor from F_p makes no difference.
type quadratic struct{ re, im element }

func (a quadratic) combine(b quadratic) quadratic {
	re, im := a.re.times(b.re), a.im.times(b.im)
	return quadratic{re.minus(im), a.re.plus(a.im).times(b.re.plus(b.im)).minus(re).minus(im)}
}

func (a quadratic) square() quadratic {
	return quadratic{a.re.plus(a.im).times(a.re.minus(a.im)), a.re.times(a.im).twice()}
}

func (a quadratic) or(b quadratic, choose int) quadratic {
	return quadratic{a.re.or(b.re, choose), a.im.or(b.im, choose)}
}

// representative is the one element of F_p that stands for a.
func (a quadratic) representative() element { return a.im.times(a.re.inverse()) }

// member is what [repeat] needs of a group's members.
type member[T any] interface {
	combine(T) T
	square() T
	or(other T, choose int) T
}

// repeat combines base with itself n times, where n is big-endian. It takes four
// bits at a step and reads the whole table for each, so that neither its time nor
// its accesses to memory depend on more than the length of n.
func repeat[T member[T]](identity, base T, n []byte) T {
	table := [16]T{identity}
	for i := 1; i < len(table); i++ {
		table[i] = table[i-1].combine(base)
	}
	result := identity
	for _, b := range n {
		for _, digit := range [2]byte{b >> 4, b & 0x0f} {
			entry := identity
			for i := range table {
				entry = entry.or(table[i], subtle.ConstantTimeByteEq(byte(i), digit))
			}
			result = result.square().square().square().square().combine(entry)
		}
	}
	return result
}
