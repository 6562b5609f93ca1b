<?xml version="1.0"?>
<!-- The planar arm, with the frames that the arm node gives it. Its links collide with nothing,
     since the node's IK avoids nothing. -->
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:parameters name="arm" file="../config/arm_three_link.yaml"/>
  <xacro:property name="unmodelled" value="${python.set(arm) &amp; python.set(
    ['joint_types', 'angle_offsets', 'base_frame_id', 'tip_frame_id', 'tf_frame_prefix'])}"/>
  <xacro:if value="${len(unmodelled) > 0}">
    ${xacro.fatal('arm.xacro does not model', *unmodelled, '(remove it from the YAML, or add it here)')}
  </xacro:if>
  <xacro:property name="arm_thickness" value="0.03"/>
  <xacro:property name="arm_mass_per_metre" value="2.0"/>
  <!-- Geared servos: at full torque, the damping holds a joint to about the top speed. -->
  <xacro:property name="arm_torque" value="20.0"/>
  <xacro:property name="arm_top_speed" value="1.0"/>

  <!-- Joint `index` at x along its parent, and the rest of the chain beyond it. -->
  <xacro:macro name="arm_chain" params="index parent x">
    <xacro:property name="link" value="${arm.link_names[index]}"/>
    <xacro:property name="length" value="${arm.link_lengths[index]}"/>
    <link name="${link}">
      <xacro:box_inertial mass="${arm_mass_per_metre * length}" x="${length / 2}"
                          length="${length}" width="${arm_thickness}" height="${arm_thickness}"/>
      <visual>
        <origin xyz="${length / 2} 0 0"/>
        <geometry><box size="${length} ${arm_thickness} ${arm_thickness}"/></geometry>
        <material name="orange"/>
      </visual>
      <visual>
        <geometry><cylinder radius="${arm_thickness}" length="${1.5 * arm_thickness}"/></geometry>
        <material name="dark"/>
      </visual>
    </link>
    <joint name="${arm.joint_names[index]}" type="revolute">
      <parent link="${parent}"/>
      <child link="${link}"/>
      <origin xyz="${x} 0 0"/>
      <axis xyz="0 0 1"/>
      <limit lower="${arm.lower_limits[index]}" upper="${arm.upper_limits[index]}"
             effort="${arm_torque}" velocity="${2 * arm_top_speed}"/>
      <dynamics damping="${arm_torque / arm_top_speed}"/>
    </joint>

    <xacro:if value="${index + 1 &lt; len(arm.link_lengths)}">
      <xacro:arm_chain index="${index + 1}" parent="${link}" x="${length}"/>
    </xacro:if>
    <xacro:if value="${index + 1 == len(arm.link_lengths)}">
      <link name="arm_tip"/>
      <joint name="arm_tip_joint" type="fixed">
        <parent link="${link}"/>
        <child link="arm_tip"/>
        <origin xyz="${length} 0 0"/>
      </joint>
    </xacro:if>
  </xacro:macro>

  <!-- The arm, on a post that rises from the height `deck`. -->
  <xacro:macro name="planar_arm" params="deck">
    <xacro:property name="xyz" value="${arm.mount.xyz}"/>
    <link name="arm_post">
      <xacro:box_inertial mass="${arm_mass_per_metre * (xyz[2] - deck)}" height="${xyz[2] - deck}"
                          length="${arm_thickness}" width="${arm_thickness}"/>
      <visual>
        <geometry><box size="${arm_thickness} ${arm_thickness} ${xyz[2] - deck}"/></geometry>
        <material name="light"/>
      </visual>
    </link>
    <joint name="arm_post_joint" type="fixed">
      <parent link="base_link"/>
      <child link="arm_post"/>
      <origin xyz="${xyz[0]} ${xyz[1]} ${(xyz[2] + deck) / 2}"/>
    </joint>

    <!-- Without a mass here, Fortress silently drops the whole arm. -->
    <link name="arm_base">
      <xacro:ball_inertial mass="0.2" radius="${arm_thickness}"/>
    </link>
    <joint name="arm_mount_joint" type="fixed">
      <parent link="${arm.mount.parent_frame_id}"/>
      <child link="arm_base"/>
      <origin xyz="${' '.join(map(str, xyz))}" rpy="${' '.join(map(str, arm.mount.rpy))}"/>
    </joint>
    <xacro:arm_chain index="0" parent="arm_base" x="0"/>
  </xacro:macro>
</robot>
