"""The code behind `./dev`. It runs before set-up, so it uses only the standard library."""
