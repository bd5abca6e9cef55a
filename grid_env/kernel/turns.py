"""Several threads step the parts of one batch of episodes, and agree on who takes which without Python.

Waking a sleeping thread takes about as long as stepping 500 episodes. So a helper thread that has finished a step
keeps looking for the next one for a short while, in compiled code, where it needs no GIL.
"""

from typing import Any

from numba.core import cgutils, types
from numba.extending import intrinsic

from grid_env.kernel.episodes import Episodes, advance
from grid_env.kernel.numba_support.bundle import Ints
from grid_env.kernel.numba_support.bundle_type import bundle_at
from grid_env.kernel.numba_support.compile import kernel

DONE, WAITING, TAKEN = range(3)  # where a part stands in the present step
# A helper gives up after so many looks at parts that are not waiting, which take about a fifth of a millisecond.
_IDLE_LOOKS = 500_000


def _place(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    return cgutils.gep_inbounds(builder, array.data, values[1])


@intrinsic
def _look(_: Any, turns: Any, part: Any) -> Any:
    """Read where a part stands. All that a thread wrote before it set that value is then visible."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load_atomic(_place(context, builder, signature, values), "acquire", 8)

    return types.int64(turns, types.intp), generate


@intrinsic
def _change(_: Any, turns: Any, part: Any, old: Any, new: Any) -> Any:
    """Set a part from `old` to `new`, unless another thread has changed it first. Returns whether this one did."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = _place(context, builder, signature, values)
        return builder.extract_value(builder.cmpxchg(place, *values[2:], "acq_rel", "acquire"), 1)

    return types.boolean(turns, types.intp, types.int64, types.int64), generate


@kernel
def advance_parts(like: Episodes, addresses: Ints, turns: Ints, order: Ints, leads: bool) -> None:
    """Step the parts at `addresses` that no other thread has taken, trying them in this thread's `order`.

    The thread that `leads` opens a step and returns when all its parts are done, with or without help. Any other
    returns when it has found no work for a while.
    """
    if leads:
        for part in range(len(turns)):
            _change(turns, part, DONE, WAITING)
    idle = 0
    while leads or idle < _IDLE_LOOKS:
        done = 0
        for part in order:
            turn = _look(turns, part)
            if turn == WAITING and _change(turns, part, WAITING, TAKEN):
                advance(bundle_at(like, addresses[part]))
                _change(turns, part, TAKEN, DONE)
                turn = DONE
                idle = 0
            if turn == DONE:
                done += 1
        if leads and done == len(order):
            return
        idle += len(order)
