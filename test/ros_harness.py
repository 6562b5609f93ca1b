"""Real node processes, and a real rclpy node to talk to them.

Tests get both from the `ros` fixture in conftest.py.
"""

import os
import signal
import subprocess
import sys
import time

from rcl_interfaces.srv import ListParameters
import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile
from rclpy.signals import SignalHandlerOptions

from tools.processes import own_output

TIMEOUT_S = 60.0  # generous, since it only passes when a test is failing
DEEP_QOS = QoSProfile(depth=10_000)


class NodeProcess:
    """One of the package's nodes, started as a user starts it."""

    def __init__(self, name, arguments, log_path):
        self._log_path = log_path
        command = [sys.executable, '-m', f'diffdrive_odometry.nodes.{name}', *map(str, arguments)]
        with open(log_path, 'wb') as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=subprocess.STDOUT)

    @property
    def log(self):
        return own_output(self._log_path.read_text(errors='replace'))

    def wait(self):
        """Return the exit status."""
        return self.process.wait(TIMEOUT_S)

    def stop(self, signal_number=signal.SIGINT):
        """Send a signal and return the exit status."""
        self.process.send_signal(signal_number)
        return self.wait()


class Ros:
    """Starts nodes, and probes them through `node`."""

    def __init__(self, folder, executor_args=()):
        self._folder = folder
        self._executor_args = executor_args
        self._processes = []
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context, signal_handler_options=SignalHandlerOptions.NO)
        self.node = rclpy.create_node(f'probe_{os.getpid()}', context=self._context)
        self.executor = SingleThreadedExecutor(context=self._context)
        self.executor.add_node(self.node)

    def start(self, name, config=None, parameters=None, ros_args=(), args=()):
        """Start the 'odometry', 'arm' or 'simulator' node; `parameters` override `config`."""
        arguments = [*self._executor_args, *args, '--ros-args', *ros_args]
        if config:
            arguments += ['--params-file', config]
        for key, value in (parameters or {}).items():
            arguments += ['-p', f'{key}:={value}']
        log_path = self._folder / f'{name}_{len(self._processes)}.log'
        self._processes.append(NodeProcess(name, arguments, log_path))
        return self._processes[-1]

    def spin_until(self, condition, what='the condition'):
        """Spin until `condition()` holds, or fail with the nodes' logs."""
        deadline = time.monotonic() + TIMEOUT_S
        while not condition():
            if time.monotonic() > deadline:
                logs = '\n'.join(process.log for process in self._processes)
                raise TimeoutError(f'timed out waiting for {what}\n{logs}')
            self.executor.spin_once(timeout_sec=0.02)

    def spin_for(self, duration_s):
        end = time.monotonic() + duration_s
        self.spin_until(lambda: time.monotonic() > end)

    def collect(self, message_type, topic, qos=DEEP_QOS):
        """Wait for a publisher, and return a list that fills with messages as this spins."""
        messages = []
        self.node.create_subscription(message_type, topic, messages.append, qos)
        self.spin_until(lambda: self.node.count_publishers(topic), f'a publisher of {topic}')
        return messages

    def publisher(self, message_type, topic, qos=DEEP_QOS):
        """Return a publisher once it has a subscriber, and that subscriber knows of it."""
        publisher = self.node.create_publisher(message_type, topic, qos)
        self.spin_until(publisher.get_subscription_count, f'a subscriber to {topic}')
        self.spin_for(0.3)
        # Discovery can take seconds, and what is sent to a best-effort topic before then is lost.
        # Writers are announced in order, so an answer to a newer client shows that it is done.
        self.spin_until(lambda: self._subscribers(topic), f'the name of a subscriber to {topic}')
        for name in self._subscribers(topic):
            self.call(ListParameters, f'{name}/list_parameters', ListParameters.Request())
        return publisher

    def _subscribers(self, topic):
        nodes = self.node.get_node_names_and_namespaces()
        return {
            f'{each.node_namespace.rstrip("/")}/{each.node_name}'
            for each in self.node.get_subscriptions_info_by_topic(topic)
            if (each.node_name, each.node_namespace) in nodes
        }

    def call(self, service_type, service, request):
        """Call a service and return its response."""
        client = self.node.create_client(service_type, service)
        self.spin_until(client.service_is_ready, f'the service {service}')
        response = self.ask(client, request)
        self.node.destroy_client(client)
        return response

    def ask(self, client, request):
        """Return a response. Fast DDS drops one to a client that is not yet discovered."""
        futures, retry_at = [client.call_async(request)], time.monotonic() + TIMEOUT_S / 4
        self.spin_until(lambda: futures[0].done() or time.monotonic() > retry_at)
        if not futures[0].done():
            futures.append(client.call_async(request))
        what = f'an answer from {client.srv_name}'
        self.spin_until(lambda: any(each.done() for each in futures), what)
        return next(each.result() for each in futures if each.done())

    def close(self):
        for each in self._processes:
            if each.process.poll() is None:
                each.process.send_signal(signal.SIGCONT)
                each.process.terminate()
        for each in self._processes:
            try:
                each.process.wait(10)
            except subprocess.TimeoutExpired:
                each.process.kill()
                each.process.wait()
        self.executor.shutdown()
        self.node.destroy_node()
        rclpy.shutdown(context=self._context)
