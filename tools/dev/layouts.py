"""Wire layouts of the ROS 2 interfaces that have no wheel, in the order that they are built.

Field names, types and order decide a type's hash, which test/packaging compares with upstream's.
Constants do not, so only those in use are here.
"""

LAYOUTS = {
    'tf2_msgs': {
        'msg/TFMessage': 'geometry_msgs/TransformStamped[] transforms',
    },
    'object_recognition_msgs': {
        'msg/ObjectType': 'string key; string db',
    },
    'moveit_msgs': {
        'srv/GetPositionIK': """
            PositionIKRequest ik_request; ---; RobotState solution; MoveItErrorCodes error_code""",
        'srv/GetPositionFK': """
            std_msgs/Header header; string[] fk_link_names; RobotState robot_state; ---;
            geometry_msgs/PoseStamped[] pose_stamped; string[] fk_link_names;
            MoveItErrorCodes error_code""",
        'srv/GetCartesianPath': """
            std_msgs/Header header; RobotState start_state; string group_name; string link_name;
            geometry_msgs/Pose[] waypoints; float64 max_step; float64 jump_threshold;
            float64 prismatic_jump_threshold; float64 revolute_jump_threshold;
            bool avoid_collisions; Constraints path_constraints;
            float64 max_velocity_scaling_factor; float64 max_acceleration_scaling_factor;
            string cartesian_speed_limited_link; float64 max_cartesian_speed; ---;
            RobotState start_state; RobotTrajectory solution; float64 fraction;
            MoveItErrorCodes error_code""",
        'msg/RobotTrajectory': """
            trajectory_msgs/JointTrajectory joint_trajectory;
            trajectory_msgs/MultiDOFJointTrajectory multi_dof_joint_trajectory""",
        'msg/PositionIKRequest': """
            string group_name; RobotState robot_state; Constraints constraints;
            bool avoid_collisions; string ik_link_name; geometry_msgs/PoseStamped pose_stamped;
            string[] ik_link_names; geometry_msgs/PoseStamped[] pose_stamped_vector;
            builtin_interfaces/Duration timeout""",
        'msg/RobotState': """
            sensor_msgs/JointState joint_state;
            sensor_msgs/MultiDOFJointState multi_dof_joint_state;
            AttachedCollisionObject[] attached_collision_objects; bool is_diff""",
        'msg/AttachedCollisionObject': """
            string link_name; CollisionObject object; string[] touch_links;
            trajectory_msgs/JointTrajectory detach_posture; float64 weight""",
        'msg/CollisionObject': """
            std_msgs/Header header; geometry_msgs/Pose pose; string id;
            object_recognition_msgs/ObjectType type;
            shape_msgs/SolidPrimitive[] primitives; geometry_msgs/Pose[] primitive_poses;
            shape_msgs/Mesh[] meshes; geometry_msgs/Pose[] mesh_poses;
            shape_msgs/Plane[] planes; geometry_msgs/Pose[] plane_poses;
            string[] subframe_names; geometry_msgs/Pose[] subframe_poses; byte operation""",
        'msg/Constraints': """
            string name; JointConstraint[] joint_constraints;
            PositionConstraint[] position_constraints;
            OrientationConstraint[] orientation_constraints;
            VisibilityConstraint[] visibility_constraints""",
        'msg/JointConstraint': """
            string joint_name; float64 position; float64 tolerance_above; float64 tolerance_below;
            float64 weight""",
        'msg/PositionConstraint': """
            std_msgs/Header header; string link_name; geometry_msgs/Vector3 target_point_offset;
            BoundingVolume constraint_region; float64 weight""",
        'msg/OrientationConstraint': """
            std_msgs/Header header; geometry_msgs/Quaternion orientation; string link_name;
            float64 absolute_x_axis_tolerance; float64 absolute_y_axis_tolerance;
            float64 absolute_z_axis_tolerance; uint8 parameterization; float64 weight;
            uint8 XYZ_EULER_ANGLES=0; uint8 ROTATION_VECTOR=1""",
        'msg/VisibilityConstraint': """
            float64 target_radius; geometry_msgs/PoseStamped target_pose; int32 cone_sides;
            geometry_msgs/PoseStamped sensor_pose; float64 max_view_angle; float64 max_range_angle;
            uint8 sensor_view_direction; float64 weight""",
        'msg/BoundingVolume': """
            shape_msgs/SolidPrimitive[] primitives; geometry_msgs/Pose[] primitive_poses;
            shape_msgs/Mesh[] meshes; geometry_msgs/Pose[] mesh_poses""",
        'msg/MoveItErrorCodes': """
            int32 val; string message; string source;
            int32 SUCCESS=1; int32 FAILURE=99999; int32 TIMED_OUT=-6;
            int32 GOAL_CONSTRAINTS_VIOLATED=-14; int32 INVALID_GROUP_NAME=-15;
            int32 INVALID_GOAL_CONSTRAINTS=-16; int32 INVALID_ROBOT_STATE=-17;
            int32 INVALID_LINK_NAME=-18; int32 FRAME_TRANSFORM_FAILURE=-21;
            int32 NO_IK_SOLUTION=-31""",
    },
}
