"""The jobs that lead from a scenario to a checked table: solve, size, export, check on a node, and design."""
