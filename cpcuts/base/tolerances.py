"""What a proof allows for rounding. Every `optimal` rests on one of these.

Each is relative. The checkers keep their own tolerances, as they share nothing with the solvers.
"""

# Cuts are optimal once their bound is this near, as a share of the summed sizes of its terms.
PROOF_TOLERANCE = 1e-9
# Sums of dual values are exact to about this share of their size. Reduced-cost fixing keeps this
# margin, and so proves a similarity objective to within it.
DUAL_ROUNDING = 1e-12
# Solutions in a ranked list are tied if they are this near, as a share of the sum of the duals.
RANKING_TIE = 1e-10
# Dig limits and schedules are optimal once their bound is this near, as a share of the objective.
PROOF_GAP = 1e-6
# A solver's objective must agree with the checker's to this share of its size.
AGREEMENT = 1e-6
# A row of a linear model holds if it is missed by no more than this share of its size.
ROW_TOLERANCE = 1e-7
# A limit on regions holds if it is missed by no more than this share of its absolute weights.
LIMIT_TOLERANCE = 1e-9
