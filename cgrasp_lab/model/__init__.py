"""The dispatch problem: units, constraints, cost and audit."""
