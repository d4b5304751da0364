"""What every topic of questions starts from: a posterior."""

import copy
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from bayes_smp.data.log import Log
from bayes_smp.errors import Caution, ResultWarning
from bayes_smp.inference.posterior import Posterior
from bayes_smp.questions.viewpoint import for_the_future
from bayes_smp.study.signatures import public_methods

Transitions = Mapping[str, Mapping[str, float]]


@dataclass(frozen=True, eq=False, repr=False)
class Fitted:
    """A posterior. The public methods of each subclass have their arguments' types checked."""

    _posterior: Posterior

    def __init_subclass__(cls) -> None:
        public_methods(cls)

    @cached_property
    def _at_todays_rates(self) -> Posterior:
        return for_the_future(self._posterior)

    @property
    def _future(self) -> Posterior:
        """What a question about the future is asked of. It warns if that is not the long run."""
        future = self._at_todays_rates
        if future is not self._posterior:
            warnings.warn(future.cautions[-1].message, ResultWarning, stacklevel=4)
        return future

    @property
    def states(self) -> tuple[str, ...]:
        """Return the names of the states.

        Examples
        --------
        >>> result.states[:2]
        ('S1', 'S2')
        """
        return self._posterior.process.states

    @property
    def time_unit(self) -> str:
        """Return the unit of every time in the answers.

        Examples
        --------
        >>> result.with_options(time_unit="min").time_unit
        'min'
        """
        return self._posterior.study.time_unit

    @property
    def log(self) -> Log | None:
        """A copy of the log that was fitted, if the study had one.

        Examples
        --------
        >>> result.log is None
        True
        """
        return copy.deepcopy(self._posterior.log)

    @property
    def warnings(self) -> tuple[Caution, ...]:
        """The reasons to trust this result less; each has a `code`, a `message` and a `state`.

        Examples
        --------
        >>> codes = [caution.code for caution in result.warnings]
        """
        return self._posterior.cautions
