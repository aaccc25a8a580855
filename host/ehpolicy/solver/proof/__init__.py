"""The best policy for harvest given by distributions: local search, then branch and bound.

With tolerances, a limit that sets a lowest threshold for each action, as `failure_rate = 0` does, takes the
highest that any corner needs. The other limits are checked on each table's chain in the worst corners, and in
all corners before a table becomes the best so far.
"""
