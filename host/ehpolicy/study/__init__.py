"""The study sets a table beside its alternatives. It has four commands.

`compare` (`comparing`) takes the harvest as random, and a trace as its histogram. On the Markov chain it
evaluates the policies of Biason and Zorzi's paper. `sweep` (`sweeping`) does that at each value of one key.

`replay` (`replaying`) keeps a trace's time order. It signs the table off, tunes the `rivals` for the same
cases and limits, and runs each of them, and any function of the user's, through the trace.

`reproduce` (`reproducing`) checks the numbers in the paper's text, and draws the `paper_figures`.

`results` holds what they return, `text` writes that as words and CSV, and `charts` draws it.
"""
