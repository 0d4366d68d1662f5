"""Selective probing at the source: start each iteration, and learn how it ended."""

from dataclasses import replace

from routerd.booking.methods.context import Attempt, Context, Found
from routerd.booking.methods.selective.variants import ITERATIVE, variant_of
from routerd.booking.signalling.source import check_grant
from routerd.booking.signalling.timeouts import RetryableError
from routerd.model.booking import Booking
from routerd.model.errors import RequestError
from routerd.model.spans import FOREVER
from routerd.runtime.tasks import Mailbox
from routerd.wire.messages import (
    Answer,
    Exhausted,
    Granted,
    Nack,
    Notice,
    Outcome,
    Searched,
    SelectiveProbe,
)


async def find(context: Context, attempt: Attempt) -> Found:
    """The iterative form first allows only the shortest paths, and then any."""
    shortest = context.tables.distances.hops(attempt.wanted.destination)
    is_iterative = attempt.wanted.method.endswith(ITERATIVE)
    if is_iterative and shortest and (reserved := await _iterate(context, attempt, shortest)):
        return reserved
    return await _iterate(context, attempt, reach=0)


async def _iterate(context: Context, attempt: Attempt, reach: int) -> Booking | None:
    wanted, _, dry, refinements = attempt
    version, variant = context.runtime.unique(), variant_of(wanted.method)
    assert variant
    what = wanted.method, refinements, context.timeouts.demand(wanted)
    when = wanted.start, wanted.end, dry
    fields = *what, *when, reach, FOREVER, context.runtime.metrics.zero, (wanted.source,), ()
    with context.replies.mailbox(version) as mailbox:
        for instance in range(len(variant.waits)):
            context.probes.probe(SelectiveProbe(version, instance, *fields))
        granted = await _outcome(context, wanted, mailbox, len(variant.waits))
    segments = granted and (context.signalling.segment_of(granted),)
    return replace(wanted, version=version, segments=segments) if segments else None


async def _outcome(
    context: Context, wanted: Booking, mailbox: Mailbox[Answer | Notice], instances: int
) -> Granted | None:
    """Waits for the last nack even after an ack, since only that tells the cost."""
    nacks: list[Nack] = []
    granted, answered, contended = None, 0, False
    try:
        while len(nacks) < instances or not (
            granted or answered >= sum(nack.arrivals for nack in nacks)
        ):
            match await context.timeouts.next_answer(wanted, mailbox):
                case Searched(last=Nack() as nack):
                    nacks.append(nack)
                case Granted() as answer:
                    granted = answer
                    check_grant(answer, wanted, wanted)
                case Exhausted() as exhausted:
                    answered, contended = exhausted.arrivals, exhausted.contended
    except RetryableError:
        if granted:
            context.teardowns.granted_too_late(granted)
        raise
    if granted:
        return granted
    if fault := max(nack.fault for nack in nacks):
        raise RequestError("invalid", f"method: {wanted.method} failed {fault}")
    if contended or any(nack.outcome is Outcome.INTERRUPTED for nack in nacks):
        raise RetryableError
    return None
