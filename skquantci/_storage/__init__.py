"""What a pickle holds, and how earlier formats open."""
