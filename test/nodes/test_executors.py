"""The wait-set executor, in this process, beside a stock one that talks to it."""

import sys
import time

import pytest
import rclpy
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_msgs.msg import Int32
from std_srvs.srv import Trigger

from diffdrive_odometry.nodes.executors import StreamExecutor, WaitSetExecutor
from ros_harness import DEEP_QOS


class Served:
    """A node on the executor under test."""

    def __init__(self, ros, executor_type):
        self.ros = ros
        self.node = rclpy.create_node('served', context=ros.node.context)
        self.executor = executor_type(context=ros.node.context)
        self.executor.add_node(self.node)

    def spin_until(self, condition):
        self.ros.spin_until(lambda: self.executor.spin_once(0.01) or condition())

    def talker(self, topic, subscribers=1):
        publisher = self.ros.node.create_publisher(Int32, topic, DEEP_QOS)
        self.spin_until(lambda: publisher.get_subscription_count() == subscribers)
        return lambda value: publisher.publish(Int32(data=value))


@pytest.fixture(scope='module')
def executor_args():
    """No node is started here."""
    return ()


@pytest.fixture(params=[WaitSetExecutor, StreamExecutor])
def served(ros, request):
    served = Served(ros, request.param)
    yield served
    served.executor.shutdown()
    served.node.destroy_node()


def assert_serves_messages_timers_and_services(served):
    received, ticks = [], []
    served.node.create_subscription(Int32, 'in', lambda m: received.append(m.data), DEEP_QOS)
    served.node.create_timer(0.01, lambda: ticks.append(None))
    served.node.create_service(Trigger, 'ask', lambda *_: Trigger.Response(message='answer'))
    send = served.talker('in')
    client = served.ros.node.create_client(Trigger, 'ask')
    served.spin_until(client.service_is_ready)

    future = client.call_async(Trigger.Request())
    for value in range(50):
        send(value)
    served.spin_until(lambda: future.done() and len(received) == 50 and len(ticks) > 3)
    assert (received, future.result().message) == (list(range(50)), 'answer')


def test_entities_made_while_it_spins_are_served_without_falling_back(served, capfd):
    served.executor.spin_once(0.0)
    assert_serves_messages_timers_and_services(served)
    assert 'stock executor' not in capfd.readouterr().err


def test_it_falls_back_when_rclpy_differs(served, capfd, monkeypatch):
    def look_for_what_rclpy_lacks(subscription):
        return subscription.handle.renamed_since()

    monkeypatch.setattr(
        'diffdrive_odometry.nodes.executors._take_message', look_for_what_rclpy_lacks
    )
    assert_serves_messages_timers_and_services(served)
    assert capfd.readouterr().err.count('using the stock executor') == 1


def test_an_error_in_a_callback_is_not_taken_for_a_change_in_rclpy(served):
    served.node.create_timer(0.01, lambda: None + 1)
    with pytest.raises(TypeError):
        served.spin_until(lambda: False)


def test_a_callback_may_destroy_or_cancel_what_is_ready_behind_it(served):
    calls = []

    def remove_the_others():
        calls.append('first')
        first.cancel()
        second.cancel()
        served.node.destroy_subscription(subscription)

    subscription = served.node.create_subscription(Int32, 'in', calls.append, DEEP_QOS)
    served.talker('in')(1)
    first = served.node.create_timer(0.01, remove_the_others)
    second = served.node.create_timer(0.01, lambda: calls.append('second'))
    time.sleep(0.1)
    for _ in range(5):
        served.executor.spin_once(0.01)
    assert calls == ['first']


def test_an_endless_stream_starves_nothing_and_may_end_itself(served):
    received, ticks = [], []
    publisher = served.node.create_publisher(Int32, 'stream', DEEP_QOS)

    def send_another(data):
        received.append(data)
        publisher.publish(Int32(data=len(received)))
        if len(ticks) > 3:
            served.node.destroy_subscription(stream)

    stream = served.node.create_subscription(Int32, 'stream', send_another, DEEP_QOS, raw=True)
    served.node.create_timer(0.01, lambda: received and ticks.append(None))
    served.spin_until(publisher.get_subscription_count)
    publisher.publish(Int32())
    served.spin_until(lambda: not publisher.get_subscription_count())
    numbers = [int.from_bytes(each[4:8], sys.byteorder) for each in received]
    assert numbers == list(range(len(numbers)))
    assert_serves_messages_timers_and_services(served)


def test_a_qos_mismatch_is_still_reported(served, capfd):
    best_effort = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
    served.node.create_subscription(Int32, 'in', print, DEEP_QOS)
    served.ros.node.create_publisher(Int32, 'in', best_effort)
    served.spin_until(lambda: 'No messages will be received' in capfd.readouterr().err)
