"""What a proof allows for rounding. Every `optimal` rests on one of these.

Each is relative. The checkers keep their own tolerances, as they share nothing with the solvers.
"""

# Figures this near, as a share of the summed sizes of their terms, are equal. So cuts are optimal
# once their bound is this near, and a Lagrangian cut keeps this margin.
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
# A limit on regions or on a cave holds if it is missed by no more than this share of its size.
LIMIT_TOLERANCE = 1e-9
# SCIP takes a coefficient below this share of the largest for 0.
SCIP_RESOLUTION = 1e-7

# CP-SAT and pseudoflow need integers, so coefficients are scaled to these sizes and rounded.
# Sums stay below 2^53, and the rounding is far below any reported digit.
SET_PARTITIONING_SCALE = 2.0**36
BENDERS_SCALE = 2.0**40
DIRECT_ROW_SCALE = 2.0**40
DIRECT_OBJECTIVE_SCALE = 2.0**50
CLOSURE_SCALE = 2**50
