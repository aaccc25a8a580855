"""Step 6 of the fit: estimate the reward in unseen weather, with a trial table and held-out days.

A table's reward on the days that it was fitted to flatters it. So a second table is fitted without some
blocks of days, and replayed on those blocks, joined end to end. That trial table is then thrown away.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

from ehpolicy.model import Model, Policy
from ehpolicy.model.outcome import failure_rates
from ehpolicy.solver.budget import SearchBudget, threads_for
from ehpolicy.solver.evaluator import Trial
from ehpolicy.solver.fit.weather import training_and_test
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.solver.replay.replayer import Replayer

Fitted = TypeVar("Fitted")


class TablePair(NamedTuple):
    """The table that the user gets, and its trial. They are the same where no days are held out."""

    final: Policy
    trial: Policy


class HeldOutDays:
    """A scenario's traces, split into the days that a trial fit sees and those that test it."""

    def __init__(self, models: list[Model]) -> None:
        splits = [training_and_test(model) for model in models]
        _, test = splits[0]
        self.models, self._training = models, [training for training, _ in splits]
        self.test = Replayer(test or models[0])
        """The nominal node on the held-out days, or on the whole trace if there are none."""
        self.frames = self.test.frames if test else 0

    def fit_both(
        self,
        fit_final: Callable[[], Fitted],
        fit_trial: Callable[[list[Model]], Fitted],
        budget: SearchBudget,
    ) -> tuple[Fitted, Fitted]:
        """Run the final fit and the trial fit at once. The trial is given the days that it may see."""
        with threads_for(budget) as threads:
            trial = threads.submit(fit_trial, self._training) if self.frames else None
            final = fit_final()
            return final, trial.result() if trial else final

    def estimate(self, tables: TablePair) -> tuple[float, Trial]:
        """Return the reward a frame that is to be expected, and the evidence for it."""
        test = self.test
        final, trial = (test.first_pass(Controllers.of(test.model, [table])) for table in tables)
        # If the darkest spell was held out, only the final table has had to save for it, and it earns less.
        reward = min(float(runs["reward"][0] / test.frames) for runs in (final, trial))
        failure_rate = float(failure_rates(test.model, trial, test.frames)[0])
        return reward, Trial(held_out_frames=self.frames, failure_rate=failure_rate)
