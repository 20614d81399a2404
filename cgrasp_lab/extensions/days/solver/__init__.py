"""The solver of a day. It is imported on first use, since it loads numba, SciPy and Clarabel.

route                         the order in which everything is tried
system                        the day as flat tables, and its ramps as rows
storage                       the batteries as rows
refusal, storage_refusal      why a day cannot be served
programme, convex             quadratic programmes, and the bound from their multipliers
hourly, pricing               bounds from each period alone, and from each unit's own day
split                         a tighter bound, from the units' days and the periods' balances together
plan, move, rounds, searcher  the search, from the inside out
boxes, proof                  the proof for a few units
refinement                    the day for SCIP
grasp, exact                  the two methods
emitting                      a price or a cap on emissions
black_box                     availabilities, for population methods and your own
"""
