<?xml version="1.0"?>
<!-- What the bases are made of. base_link lies on the floor, as the odometry's frames do. -->
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <material name="blue"><color rgba="0.15 0.35 0.65 1"/></material>
  <material name="dark"><color rgba="0.12 0.12 0.12 1"/></material>
  <material name="light"><color rgba="0.8 0.8 0.8 1"/></material>
  <material name="orange"><color rgba="0.95 0.5 0.1 1"/></material>

  <!-- Reads a node's parameter file into the caller's property of the given name. -->
  <xacro:macro name="parameters" params="name file">
    <xacro:property name="${name}" scope="parent"
                    value="${xacro.load_yaml(file)['/**']['ros__parameters']}"/>
  </xacro:macro>

  <xacro:macro name="inertial" params="mass ixx iyy izz x:=0">
    <inertial>
      <origin xyz="${x} 0 0"/>
      <mass value="${mass}"/>
      <inertia ixx="${ixx}" iyy="${iyy}" izz="${izz}" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </xacro:macro>

  <xacro:macro name="box_inertial" params="mass length width height x:=0">
    <xacro:inertial mass="${mass}" x="${x}"
                    ixx="${mass * (width**2 + height**2) / 12}"
                    iyy="${mass * (length**2 + height**2) / 12}"
                    izz="${mass * (length**2 + width**2) / 12}"/>
  </xacro:macro>

  <xacro:macro name="ball_inertial" params="mass radius">
    <xacro:property name="moment" value="${0.4 * mass * radius**2}"/>
    <xacro:inertial mass="${mass}" ixx="${moment}" iyy="${moment}" izz="${moment}"/>
  </xacro:macro>

  <!-- base_link, and a box at the height of the axles whose centre is x ahead of it, with an
       IMU inside. -->
  <xacro:macro name="chassis" params="x length width wheel_radius mass:=20">
    <xacro:property name="height" value="${0.6 * wheel_radius}"/>
    <link name="base_link"/>
    <link name="chassis">
      <xacro:box_inertial mass="${mass}" length="${length}" width="${width}" height="${height}"/>
      <visual>
        <geometry><box size="${length} ${width} ${height}"/></geometry>
        <material name="blue"/>
      </visual>
      <collision>
        <geometry><box size="${length} ${width} ${height}"/></geometry>
      </collision>
    </link>
    <joint name="chassis_joint" type="fixed">
      <parent link="base_link"/>
      <child link="chassis"/>
      <origin xyz="${x} 0 ${wheel_radius}"/>
    </joint>
    <link name="imu_link"/>
    <joint name="imu_joint" type="fixed">
      <parent link="chassis"/>
      <child link="imu_link"/>
    </joint>
  </xacro:macro>

  <!-- A wheel that rolls forward as its joint counts up. It may copy the joint that it `mimics`,
       and its motor may be limited to a `thrust` at the rim, in newtons. -->
  <xacro:macro name="wheel"
               params="link joint xyz radius parent:=base_link mimics:='' thrust:=0 mass:=1">
    <xacro:property name="width" value="${0.5 * radius}"/>
    <xacro:property name="across" value="${mass * (3 * radius**2 + width**2) / 12}"/>
    <link name="${link}">
      <xacro:inertial mass="${mass}" ixx="${across}" iyy="${mass * radius**2 / 2}" izz="${across}"/>
      <visual>
        <origin rpy="${pi / 2} 0 0"/>
        <geometry><cylinder radius="${radius}" length="${width}"/></geometry>
        <material name="dark"/>
      </visual>
      <!-- A spoke, to see it turn. -->
      <visual>
        <geometry><box size="${1.6 * radius} ${1.05 * width} ${0.2 * radius}"/></geometry>
        <material name="light"/>
      </visual>
      <!-- A sphere touches the floor in the wheel's centre plane. A cylinder touches it at
           either edge, which changes the track. -->
      <collision>
        <geometry><sphere radius="${radius}"/></geometry>
      </collision>
    </link>
    <joint name="${joint}" type="continuous">
      <parent link="${parent}"/>
      <child link="${link}"/>
      <origin xyz="${xyz}"/>
      <axis xyz="0 1 0"/>
      <xacro:if value="${thrust > 0}">
        <limit effort="${thrust * radius}" velocity="100"/>
      </xacro:if>
      <xacro:if value="${mimics != ''}">
        <mimic joint="${mimics}"/>
      </xacro:if>
    </joint>
  </xacro:macro>
</robot>
