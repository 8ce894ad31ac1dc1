"""What a pickle holds, and how pickles of earlier formats are opened."""
