<?xml version="1.0"?>
<!-- Four mecanum wheels, carrying the arm. -->
<robot name="mecanum" xmlns:xacro="http://www.ros.org/wiki/xacro"
       xmlns:gz="http://gazebosim.org/schema" xmlns:ignition="http://ignitionrobotics.org/schema">
  <xacro:include filename="parts.xacro"/>
  <xacro:include filename="arm.xacro"/>
  <xacro:include filename="gazebo.xacro"/>

  <xacro:parameters name="base" file="../config/mecanum.yaml"/>
  <xacro:property name="radius" value="${base.wheel_radius}"/>
  <xacro:property name="track" value="${base.wheel_separation}"/>
  <xacro:property name="wheelbase" value="${base.wheelbase}"/>

  <!-- `ahead` and `left` are 1 or -1. -->
  <xacro:macro name="corner" params="link joint ahead left">
    <xacro:wheel link="${link}" joint="${joint}" radius="${radius}"
                 xyz="${ahead * wheelbase / 2} ${left * track / 2} ${radius}"/>
    <!-- Rollers, as friction: the wheel grips along the axis of the roller on the floor and
         slides across it. That axis does not turn with the wheel, so it is given in base_link,
         once for Harmonic and once for Fortress. -->
    <xacro:if value="${in_gazebo}">
      <gazebo reference="${link}">
        <collision>
          <surface>
            <friction>
              <ode>
                <mu>1.0</mu>
                <mu2>0.0</mu2>
                <fdir1 gz:expressed_in="base_link"
                       ignition:expressed_in="base_link">1 ${-ahead * left} 0</fdir1>
              </ode>
            </friction>
          </surface>
        </collision>
      </gazebo>
    </xacro:if>
  </xacro:macro>

  <xacro:chassis x="0" length="${wheelbase + 2 * radius}" width="${track - radius}"
                 wheel_radius="${radius}"/>
  <xacro:corner link="front_left_wheel" joint="${base.wheel_names[0]}" ahead="1" left="1"/>
  <xacro:corner link="front_right_wheel" joint="${base.wheel_names[1]}" ahead="1" left="-1"/>
  <xacro:corner link="rear_left_wheel" joint="${base.wheel_names[2]}" ahead="-1" left="1"/>
  <xacro:corner link="rear_right_wheel" joint="${base.wheel_names[3]}" ahead="-1" left="-1"/>
  <xacro:planar_arm deck="${radius}"/>

  <xacro:if value="${in_gazebo}">
    <xacro:common_systems/>
    <xacro:system file="mecanum-drive" name="MecanumDrive">
      <settings>
        <front_left_joint>${base.wheel_names[0]}</front_left_joint>
        <front_right_joint>${base.wheel_names[1]}</front_right_joint>
        <back_left_joint>${base.wheel_names[2]}</back_left_joint>
        <back_right_joint>${base.wheel_names[3]}</back_right_joint>
        <wheel_radius>${radius}</wheel_radius>
        <wheel_separation>${track}</wheel_separation>
        <wheelbase>${wheelbase}</wheelbase>
        <xacro:ramped_cmd_vel/>
      </settings>
    </xacro:system>
  </xacro:if>
</robot>
