"""What every room needs: errors, array types, compilation and safe writing."""
