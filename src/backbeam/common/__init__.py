"""What every package needs: errors, notices, controls, results, tables, compilation, HiGHS and safe writing."""
