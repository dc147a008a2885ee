"""Where trials run: a Ray of our own, a cluster from `ray up`, or a job on a distant one."""
