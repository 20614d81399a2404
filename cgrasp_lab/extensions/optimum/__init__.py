"""The proven optimum: `cgrasp-plus`, its lower bounds, and the exact methods.

relaxation/       the lower bound, by Lagrangian relaxation. Start with its `__init__.py`.
cgrasp_plus/      the default method: GRASP and branch and bound, both guided by that bound. Start with `method.py`.
exact/            a second proof, by SCIP. Start with `refinement.py`.
decomposition.py  the paper's exact rival.
servable.py       the demands that a case with losses can serve.
rows.py           linear rows and further variables, for SCIP's programme and for a day's convex one.
threads.py        lets Ctrl-C stop an outside solver.
quadratic.py      an active-set method for small quadratic programmes.
"""
