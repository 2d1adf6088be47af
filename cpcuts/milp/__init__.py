"""Mixed-integer linear programs, the solvers behind them, and heuristics that use both."""
