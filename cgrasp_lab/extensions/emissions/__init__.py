"""Cost against emissions: a price, a cap, and the Pareto front.

curves.py     a case without its price and cap, or with the price inside its costs
dual.py       the lower bound of a box, with a multiplier on the cap
polish.py     the last digits of a dispatch with losses
search.py     branch and bound on that bound
period.py     the formulation of a case with a price or a cap
black_box.py  the price and the cap for population methods and your own
front.py      `pareto_front`; plots.py draws it
"""
