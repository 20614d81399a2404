"""nbval compares every line of output, so its kernels run without progress bars and notices."""

import os

os.environ["CGRASP_LAB_QUIET"] = "1"
