# cmd_vel as Nav2 sends it from Kilted on. It needs a bridge process of its own, because Fast DDS
# lets one process have only one type on a topic.
- topic_name: /cmd_vel
  ros_type_name: geometry_msgs/msg/TwistStamped
  gz_type_name: gz.msgs.Twist
  direction: ROS_TO_GZ
