"""From an evaluator's outcomes to findings: figures in the user's units, missed limits and cautions."""
