"""Stan programs, one per model, with their shared maths in functions/."""
