"""Every effect that a model can include, in the order in which they are fitted."""

from bayes_smp.effects.calendar.effect import CalendarEffect
from bayes_smp.effects.contract import Effect
from bayes_smp.effects.fleet.effect import FleetEffect

EFFECTS: tuple[type[Effect], ...] = (FleetEffect, CalendarEffect)
