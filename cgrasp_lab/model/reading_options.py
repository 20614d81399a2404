"""The options of `load_case`, which notebooks and commands offer too."""

READING_OPTIONS = (
    *("order", "columns", "sheet", "decimal", "encoding", "hidden", "losses", "loss_base"),
    *("emission_unit", "pollutant"),
)
EMISSION_TERMS = ("emission_price", "emission_cap")
FILE_OPTIONS = ("decimal", "encoding", "hidden")  # those that serve a file of loads or of outputs too
ORDERS = ("constant-first", "quadratic-first")
HIDDEN = ("read", "skip")
