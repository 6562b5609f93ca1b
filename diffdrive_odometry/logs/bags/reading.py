"""Merges a bag's wheels, gyroscope and reference into one stream of records."""

from collections.abc import Iterator, Sequence

from diffdrive_odometry.logs.bags.reference_choice import choose_reference
from diffdrive_odometry.logs.bags.sources import GyroSource, RecordSource, WheelSource
from diffdrive_odometry.logs.bags.topics import imu_topic, wheel_topics
from diffdrive_odometry.logs.common.records import Needs, Progress, Record, ignore_progress
from diffdrive_odometry.logs.common.selection import LogSelection
from diffdrive_odometry.logs.storage import Bag


def read_bag(
    bag: Bag, needs: Needs, selection: LogSelection, progress: Progress
) -> Iterator[Record]:
    """Report which topics are used and which are not, then yield their records as recorded."""
    passed_over: dict[str, str] = {}  # the reason, by the input's name
    topics = wheel_topics(bag, needs, selection, passed_over)
    wheels = WheelSource(bag, topics, needs, selection)
    others: list[RecordSource] = []
    if topic := imu_topic(bag, needs, selection, passed_over):
        others.append(GyroSource(bag, topic, needs))

    def is_wheel_odometry(reference: RecordSource) -> bool:
        trial = _merge(bag, wheels, [reference], ignore_progress, warn=False)
        return bool(needs.is_wheel_odometry and needs.is_wheel_odometry(trial))

    if needs.takes_reference and (
        reference := choose_reference(
            bag, needs, selection, topics, is_wheel_odometry, passed_over
        )
    ):
        others.append(reference)
    needs.report(wheels.description)
    for source in others:
        needs.report(source.description)
    for name, reason in passed_over.items():
        needs.report(f'passed over: {name}, {reason}')
    yield from _merge(bag, wheels, others, progress, warn=True)


def _merge(
    bag: Bag, wheels: WheelSource, others: Sequence[RecordSource], progress: Progress, warn: bool
) -> Iterator[Record]:
    clock = wheels.start()
    for source in others:
        source.start(clock)
    # One topic may serve twice, as an Odometry does when it is named as the reference too.
    sources: list[WheelSource | RecordSource] = [wheels, *others]
    readers = {
        topic: [each.read for each in sources if topic in each.topics]
        for source in sources
        for topic in source.topics
    }
    for topic, receive_ns, message in bag.messages(list(readers), progress, warn):
        for read in readers[topic]:
            if record := read(topic, receive_ns, message):
                yield record
    if warn:
        for each in sources:
            each.finish()
