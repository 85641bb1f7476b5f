"""The tolerances of evaluating and improving policies, each with its reason. All are relative."""

#: A few units in the last place: the error of a short sum, against the size of its terms.
ROUND_OFF = 2e-15
#: Actions this close are tied. It is well above round-off, so that the tie does not depend on the machine.
TIE = 50 * ROUND_OFF
#: Gains of two classes this close are equal: each comes from a linear solve of its own.
GAIN_TIE = 1e-13
#: Costs from two start states that differ by less than this are not worth telling apart.
SAME_GAIN = 1e-9
#: A bound this close to the gain needs no sharpening: it is a thousandth of what "optimal" allows.
SHARP_GAP = 1e-10
#: A bound this close is not worth solving for in more digits: it is a fiftieth of what "optimal" allows.
ACCEPTABLE_GAP = 2e-9
#: Margins by which costs are lowered, in turn, to lift pairs of little or no time above round-off.
MARGINS = (1e-14, 1e-12, 1e-10)

#: A rate that is near zero because earnings cancel charges is judged against this share of their sum.
CANCELLED = 1e-4
#: A policy whose charges are under this share of a typical pair's counts as incurring none.
NO_CHARGES = 1e-12
#: The rate of a policy that incurs no charges is judged against this share of a typical pair's.
UNCHARGED = 1e-6

#: Stands in for zero as a divisor.
TINY = 1e-300
