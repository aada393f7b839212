"""The work that each row of pointing needs: the axis angles of the mount, and the edges of the gate."""
