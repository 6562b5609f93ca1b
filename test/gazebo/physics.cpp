// Gazebo's physics engine without its server, as C functions for debian_gazebo.py.

#include <iostream>
#include <memory>

#include <ignition/physics/ForwardStep.hh>
#include <ignition/physics/FrameSemantics.hh>
#include <ignition/physics/GetEntities.hh>
#include <ignition/physics/Joint.hh>
#include <ignition/physics/RequestEngine.hh>
#include <ignition/physics/sdf/ConstructModel.hh>
#include <ignition/physics/sdf/ConstructWorld.hh>
#include <ignition/plugin/Loader.hh>
#include <sdf/Root.hh>

namespace physics = ignition::physics;

struct Features : physics::FeatureList<
  physics::ForwardStep, physics::GetEntities, physics::LinkFrameSemantics,
  physics::GetBasicJointState, physics::SetJointVelocityCommandFeature,
  physics::sdf::ConstructSdfWorld, physics::sdf::ConstructSdfModel> {};

struct Simulation
{
  physics::World3dPtr<Features> world;
  physics::Model3dPtr<Features> robot;
};

static bool load(sdf::Root & root, const char * text)
{
  const auto errors = root.LoadSdfString(text);
  for (const auto & error : errors) {
    std::cerr << error << '\n';
  }
  return errors.empty();
}

extern "C" {

// Returns null, with the reason on standard error, if anything fails to load.
Simulation * create(const char * engine_path, const char * world_sdf, const char * robot_sdf)
{
  ignition::plugin::Loader loader;
  loader.LoadLib(engine_path);
  const auto plugin = loader.Instantiate("ignition::physics::dartsim::Plugin");
  sdf::Root world, robot;
  if (!plugin || !load(world, world_sdf) || !load(robot, robot_sdf)) {
    return nullptr;
  }
  auto simulation = std::make_unique<Simulation>();
  const auto engine = physics::RequestEngine3d<Features>::From(plugin);
  simulation->world = engine->ConstructWorld(*world.WorldByIndex(0));
  simulation->robot = simulation->world->ConstructModel(*robot.Model());
  return simulation.release();
}

void destroy(Simulation * simulation)
{
  delete simulation;
}

void step(Simulation * simulation, long nanoseconds)
{
  physics::ForwardStep::Input input;
  physics::ForwardStep::State state;
  physics::ForwardStep::Output output;
  input.Get<std::chrono::steady_clock::duration>() = std::chrono::nanoseconds(nanoseconds);
  simulation->world->Step(output, state, input);
}

// A command lasts for one step.
void command_velocity(Simulation * simulation, const char * joint, double velocity)
{
  simulation->robot->GetJoint(joint)->SetVelocityCommand(0, velocity);
}

double position(Simulation * simulation, const char * joint)
{
  return simulation->robot->GetJoint(joint)->GetPosition(0);
}

double velocity(Simulation * simulation, const char * joint)
{
  return simulation->robot->GetJoint(joint)->GetVelocity(0);
}

// Writes world_from_link as 16 numbers, row by row.
void link_pose(Simulation * simulation, const char * link, double * matrix)
{
  Eigen::Map<Eigen::Matrix<double, 4, 4, Eigen::RowMajor>>{matrix} =
    simulation->robot->GetLink(link)->FrameDataRelativeToWorld().pose.matrix();
}

}
