"""The study sets a table beside its alternatives. It has four commands.

`compare` (`comparing`) takes the harvest as random, and a trace as its `histogram`. On the Markov chain it
evaluates the policies of Biason and Zorzi's paper: the optimal ones, their `rules_of_thumb`, and the bounds.

`sweep` (`sweeping`) runs `compare` at each value of one key, and `sweep_plot` draws that.

`replay` (`replaying`) keeps a trace's time order. It signs the table off, tunes the `rivals` for the same
cases and limits, and runs each of them, and any `own_policy` of the user's, through the trace.

`reproduce` (`reproducing`) repeats the paper: `paper_searches` solves the variants of the scenario,
`paper_numbers` checks the numbers in the paper's text, and `paper_figures` lays out its five figures.

`results` holds what they return, `text` writes that as words and CSV, and `charts` draws it.
"""
