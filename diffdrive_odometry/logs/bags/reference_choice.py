"""Chooses a bag's reference by what it is. The wheels' own odometry is never chosen unasked.

In order of preference: a pose topic in a map or world frame, a localiser in TF, a pose topic in
any other frame, and GNSS. A topic comes before TF, because it is stamped with the time of the
measurement itself.
"""

from collections.abc import Callable, Sequence

from diffdrive_odometry.base.inputs.adapters import is_command
from diffdrive_odometry.base.inputs.frames import (
    Chain,
    is_odometry_frame,
    is_world_frame,
)
from diffdrive_odometry.base.inputs.poses import POSE_TYPES
from diffdrive_odometry.errors import LOGGER, InputError
from diffdrive_odometry.logs.bags.sources import (
    FIX,
    POINT,
    TRANSFORM,
    PoseSource,
    RecordSource,
)
from diffdrive_odometry.logs.bags.topics import (
    TF_MESSAGE,
    find,
    is_static,
    named,
    named_tf_topics,
    of_type,
    tf_topics_beside,
)
from diffdrive_odometry.logs.bags.transforms import TfSource, TfSurvey
from diffdrive_odometry.logs.common.records import Needs
from diffdrive_odometry.logs.common.selection import (
    FOLLOWS_THE_WHEELS,
    HOLDS_COMMANDS,
    LogSelection,
    only_topic,
)
from diffdrive_odometry.logs.storage import Bag

_FEWEST_POSES_PREFERRED = 10  # a topic with fewer may hold only a pose that was latched


def choose_reference(
    bag: Bag,
    needs: Needs,
    selection: LogSelection,
    wheel_topics: Sequence[str],
    is_wheel_odometry: Callable[[RecordSource], bool],
    passed_over: dict[str, str],
) -> RecordSource | None:
    """Return the reference that is named, or else the best one, if any.

    Args:
        bag: The bag.
        needs: The robot, for its frames, and whether a reference is required.
        selection: What the user has named.
        wheel_topics: The topics that the wheels are read from.
        is_wheel_odometry: Tells from a candidate's poses whether it merely follows the wheels.
        passed_over: Gains the reason for each candidate that is not chosen.

    Raises:
        InputError: If what is named is not in the bag, or a required choice is ambiguous.

    """
    if selection.reference_frames:
        return _named_frames(bag, selection.reference_topic, *selection.reference_frames)
    if name := selection.reference_topic:
        if (topic := find(bag, name)) and bag.topics[topic] == TF_MESSAGE:
            raise InputError(f'{topic!r} holds TF; name two frames with --reference-frames')
        return PoseSource(bag, named(bag, name, [*POSE_TYPES, TRANSFORM, POINT, FIX]))
    return _ReferenceSearch(bag, needs, wheel_topics, is_wheel_odometry, passed_over).best()


def _named_frames(bag: Bag, topic: str | None, parent: str, child: str) -> TfSource:
    parent, child = parent.lstrip('/'), child.lstrip('/')
    if parent == child:
        raise InputError('--reference-frames needs two different frames, as in map base_link')
    topics = named_tf_topics(bag, topic)
    survey = TfSurvey(bag, topics, lambda tree: tree.edges_between(parent, child))
    return TfSource(bag, survey, parent, child)


class _ReferenceSearch:
    """Goes through the candidates in order of preference, and notes why each is not chosen."""

    def __init__(
        self,
        bag: Bag,
        needs: Needs,
        wheel_topics: Sequence[str],
        is_wheel_odometry: Callable[[RecordSource], bool],
        passed_over: dict[str, str],
    ) -> None:
        self._bag, self._needs, self._wheel_topics = bag, needs, wheel_topics
        self._is_wheel_odometry, self._passed_over = is_wheel_odometry, passed_over
        self._tf_topics = tf_topics_beside(bag, wheel_topics[0])

    def best(self) -> RecordSource | None:
        bag = self._bag
        topics = [t for t in of_type(bag, POSE_TYPES) if t not in self._wheel_topics]
        poses = [PoseSource(bag, topic) for topic in topics if self._may_be_measured(topic)]
        fixes = [PoseSource(bag, topic) for topic in of_type(bag, [FIX])]
        preferred = [each for each in poses if self._is_preferred(each)]
        unexamined = [each.topics[0] for each in (*poses, *fixes)]

        found: list[RecordSource] = self._measurements(preferred)
        if len(found) != 1 and (localiser := self._localiser_in_tf()):
            found = [localiser]
        found = found or self._measurements([p for p in poses if p not in preferred]) or [*fixes]
        names = [each.topics[0] for each in found]
        log = None if self._needs.requires_reference else bag.path
        chosen = found[0] if only_topic(log, names, 'reference', '--reference-topic') else None

        if isinstance(chosen, PoseSource):
            unexamined += [topic for topic in self._tf_topics if not is_static(topic)]
        if chosen in poses and fixes:
            message = '%s: the reference is %s; to use GNSS instead, add --reference-topic %s'
            LOGGER.warning(message, bag.path, names[0], fixes[0].topics[0])
        for topic in (*unexamined, *of_type(bag, [TRANSFORM, POINT])):
            if not (chosen and topic in chosen.topics):
                flag = 'frames' if topic in self._tf_topics else 'topic'
                why = 'which is not the first choice' if chosen else 'which was not named'
                self._passed_over.setdefault(topic, f'{why}; --reference-{flag} would choose it')
        return chosen

    def _may_be_measured(self, topic: str) -> bool:
        """Judge a pose topic by its name and its frame."""
        frame = self._bag.frame_of(topic)
        if is_command(topic):
            self._passed_over[topic] = HOLDS_COMMANDS
        elif is_odometry_frame(frame, self._needs.config):
            self._passed_over[topic] = f"the robot's own odometry, since it is in frame {frame!r}"
        return topic not in self._passed_over

    def _is_preferred(self, source: PoseSource) -> bool:
        is_long = len(source.preview) >= _FEWEST_POSES_PREFERRED
        return is_long and is_world_frame(source.preview[0][1].header.frame_id)

    def _measurements(self, sources: Sequence[PoseSource]) -> list[RecordSource]:
        """Return the sources that do not merely follow the wheels."""
        for source in filter(self._is_wheel_odometry, sources):
            self._passed_over[source.topics[0]] = FOLLOWS_THE_WHEELS
        return [source for source in sources if source.topics[0] not in self._passed_over]

    def _localiser_in_tf(self) -> TfSource | None:
        topic = next((topic for topic in self._tf_topics if not is_static(topic)), None)
        if topic is None:
            return None
        config = self._needs.config
        survey = TfSurvey(self._bag, self._tf_topics, lambda tree: Chain.find(tree, config).edges)
        chain = Chain.find(survey.tree, config)
        if not survey.timing_edge(chain.edges):
            self._passed_over[topic] = "in which nothing moves the robot's frame"
            return None
        source = TfSource(self._bag, survey, chain.frames[-1], chain.frames[0])
        frames = f'{chain.frames[-1]} to {chain.frames[0]}'
        if chain.odom_frame and not survey.corrections(chain.edges):
            self._passed_over[topic] = f"where {frames} is the robot's own odometry, uncorrected"
        elif not chain.odom_frame and self._is_wheel_odometry(source):
            self._passed_over[topic] = f'with {frames}, {FOLLOWS_THE_WHEELS}'
        return None if topic in self._passed_over else source
