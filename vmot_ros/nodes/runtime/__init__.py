"""What every node's process needs: parameters, clocks, timers and spinning."""
