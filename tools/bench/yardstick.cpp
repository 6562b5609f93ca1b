// Differential odometry in C++, straight on rcl: what a compiled node costs at the least.
// It has the odometry node's topics and QoS, and no covariance, checks or parameters.

#include <geometry_msgs/msg/transform_stamped.hpp>
#include <nav_msgs/msg/odometry.hpp>
#include <rcl/rcl.h>
#include <rosidl_typesupport_cpp/message_type_support.hpp>
#include <sensor_msgs/msg/joint_state.hpp>
#include <tf2_msgs/msg/tf_message.hpp>

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <cstdlib>

using nav_msgs::msg::Odometry;
using rosidl_typesupport_cpp::get_message_type_support_handle;
using sensor_msgs::msg::JointState;
using tf2_msgs::msg::TFMessage;

namespace {

constexpr double kWheelRadiusM = 0.1, kTrackM = 0.5;  // as in config/differential.yaml
constexpr size_t kQueueDepth = 100;

void check(rcl_ret_t status) {
  if (status != RCL_RET_OK) {
    std::fprintf(stderr, "yardstick: %s\n", rcutils_get_error_string().str);
    std::exit(1);
  }
}

double travel_m(const JointState & joints, const char * name) {
  const auto found = std::find(joints.name.begin(), joints.name.end(), name);
  return kWheelRadiusM * joints.position.at(found - joints.name.begin());
}

struct Integrator {
  Odometry odom;
  TFMessage tf;
  double left_m = 0, right_m = 0, time_s = 0, yaw = 0;

  Integrator() {
    tf.transforms.resize(1);
    odom.header.frame_id = "odom";
    odom.child_frame_id = tf.transforms[0].child_frame_id = "base_link";
  }

  void update(const JointState & joints) {
    const double left_step = travel_m(joints, "left_wheel_joint") - left_m;
    const double right_step = travel_m(joints, "right_wheel_joint") - right_m;
    const double elapsed_s = joints.header.stamp.sec + joints.header.stamp.nanosec * 1e-9 - time_s;
    const double forward = (left_step + right_step) / 2, turn = (right_step - left_step) / kTrackM;
    left_m += left_step;
    right_m += right_step;
    time_s += elapsed_s;

    auto & pose = odom.pose.pose;
    pose.position.x += forward * std::cos(yaw + turn / 2);
    pose.position.y += forward * std::sin(yaw + turn / 2);
    yaw += turn;
    pose.orientation.z = std::sin(yaw / 2);
    pose.orientation.w = std::cos(yaw / 2);
    odom.twist.twist.linear.x = forward / elapsed_s;
    odom.twist.twist.angular.z = turn / elapsed_s;
    odom.header.stamp = joints.header.stamp;

    auto & stamped = tf.transforms[0];
    stamped.header = odom.header;
    stamped.transform.translation.x = pose.position.x;
    stamped.transform.translation.y = pose.position.y;
    stamped.transform.rotation = pose.orientation;
  }
};

template<typename Message>
rcl_publisher_t advertise(const rcl_node_t & node, const char * topic) {
  auto publisher = rcl_get_zero_initialized_publisher();
  auto options = rcl_publisher_get_default_options();
  options.qos.depth = kQueueDepth;
  check(rcl_publisher_init(
    &publisher, &node, get_message_type_support_handle<Message>(), topic, &options));
  return publisher;
}

template<typename Message>
rcl_subscription_t subscribe(const rcl_node_t & node, const char * topic) {
  auto subscription = rcl_get_zero_initialized_subscription();
  auto options = rcl_subscription_get_default_options();
  options.qos.depth = kQueueDepth;
  options.qos.reliability = RMW_QOS_POLICY_RELIABILITY_BEST_EFFORT;
  check(rcl_subscription_init(
    &subscription, &node, get_message_type_support_handle<Message>(), topic, &options));
  return subscription;
}

}  // namespace

int main(int argc, char ** argv) {
  const auto allocator = rcl_get_default_allocator();
  auto init_options = rcl_get_zero_initialized_init_options();
  check(rcl_init_options_init(&init_options, allocator));
  auto context = rcl_get_zero_initialized_context();
  check(rcl_init(argc, argv, &init_options, &context));
  auto node = rcl_get_zero_initialized_node();
  const auto node_options = rcl_node_get_default_options();
  check(rcl_node_init(&node, "yardstick", "", &context, &node_options));

  const auto odom_publisher = advertise<Odometry>(node, "odom");
  const auto tf_publisher = advertise<TFMessage>(node, "/tf");
  const auto subscription = subscribe<JointState>(node, "joint_states");
  auto wait_set = rcl_get_zero_initialized_wait_set();
  check(rcl_wait_set_init(&wait_set, 1, 0, 0, 0, 0, 0, &context, allocator));

  Integrator integrator;
  JointState joints;
  for (;;) {  // until a signal ends the process
    check(rcl_wait_set_clear(&wait_set));
    check(rcl_wait_set_add_subscription(&wait_set, &subscription, nullptr));
    const bool has_message = rcl_wait(&wait_set, -1) == RCL_RET_OK &&
      rcl_take(&subscription, &joints, nullptr, nullptr) == RCL_RET_OK;
    if (has_message) {
      integrator.update(joints);
      check(rcl_publish(&odom_publisher, &integrator.odom, nullptr));
      check(rcl_publish(&tf_publisher, &integrator.tf, nullptr));
    }
  }
}
