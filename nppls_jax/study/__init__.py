"""Many runs of several algorithms on several instances, and their statistics."""
