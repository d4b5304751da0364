"""Every effect that a model can include, in the order in which they are fitted."""

from bayes_smp.model.calendar.effect import CalendarEffect
from bayes_smp.model.effects import Effect
from bayes_smp.model.fleet import FleetEffect

EFFECTS: tuple[type[Effect], ...] = (FleetEffect, CalendarEffect)
