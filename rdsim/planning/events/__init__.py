"""What happens when: introductions, interventions, and the times that steps must land on."""
