"""What the executive hears: odometry, batteries and other signals."""
