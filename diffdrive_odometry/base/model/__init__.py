"""What a base is, with no time and no state: its wheels, encoders and kinematics."""
