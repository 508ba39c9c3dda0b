"""Who discharges what, now and in the years ahead."""
