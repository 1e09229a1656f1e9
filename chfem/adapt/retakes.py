"""One step on an adaptive mesh."""

from collections.abc import Callable

from chfem.adapt.adapter import Adapter
from chfem.stepping.past import Past
from chfem.stepping.stepper import Stepper
from chfem.system.timing import Timings

_STEPS_BETWEEN_REVIEWS = 25
_MOST_RETAKES = 3


def advance(
    stepper: Stepper, adapter: Adapter, go_on_from: Callable[[Past], None], timings: Timings
) -> None:
    """A step that outgrows the mesh is taken again, on one that would have held it.

    `go_on_from` must move the stepper to the adapter's new mesh.
    """
    if stepper.position.step and stepper.position.step % _STEPS_BETWEEN_REVIEWS == 0:
        with timings.measure("adaptation"):
            if moved := adapter.review(stepper.past, stepper.position.time):
                go_on_from(moved)
    for retakes in range(_MOST_RETAKES + 1):
        past, position = stepper.past, stepper.position
        stepper.advance()
        with timings.measure("adaptation"):
            if retakes == _MOST_RETAKES or adapter.holds(stepper.past.states[0]):
                return
            ahead = stepper.past
            stepper.take_back(past, position)
            go_on_from(adapter.adapt(past, ahead, position.time))
