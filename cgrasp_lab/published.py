"""Figures as published by Vianna Neto, Bernert and Coelho (ENCIT 2010). No solver imports this file.

Costs are in $/h and kept as text, because the printed decimals decide what counts as a match.
"""

RUNS = 50

TABLE_4 = {
    "qea": {"min": "32548.48", "max": "32806.89", "mean": "32679.54", "std": "0.0064"},
    "cgrasp": {"min": "32544.97", "max": "32699.56", "mean": "32575.35", "std": "0.0054"},
}

# Tables 5 and 8: the table's number, and the best dispatch in MW.
DISPATCHES = {
    "lee-breipohl-15": (5, (450, 450, 130, 130, 335, 455, 465, 60, 25, 20, 20, 55, 25, 15, 15)),
    "orero-irving-15": (8, (455, 455, 130, 130, 260, 460, 465, 60, 25, 20, 60, 75, 25, 15, 15)),
}

# Tables 6 and 7: the table's number, and for each of our methods whose result it is set beside.
BEST_COSTS = {
    "lee-breipohl-15": (
        6,
        {
            "decomposition": ("Lee and Breipohl 1993", "32549.80"),
            "qea": ("Neto et al. 2010", "32548.4839"),
            "exact": ("Papageorgiou and Fraga 2007", "32544.97"),
            "cgrasp": ("the paper", "32544.9700"),
        },
    ),
    "orero-irving-15": (
        7,
        {
            "crowding-ga": ("Orero and Irving 1996", "32514"),
            "qea": ("Neto et al. 2010", "32507.4852"),
            "pso": ("Jeyakumar et al. 2006", "32506.3"),
            "exact": ("Papageorgiou and Fraga 2007", "32506.14"),
            "cgrasp": ("the paper", "32506.1394"),
        },
    ),
}
