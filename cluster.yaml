# `ray up cluster.yaml` starts Ray on this machine, on loopback only. It needs no sshd and no account.
# For several machines, list them below (see docs/cluster.md). For AWS, start from cluster.aws.yaml.
cluster_name: kagan

provider:
  type: external
  module: tune.clusters.provider.HostsProvider
  head_ip: 127.0.0.1
  worker_ips: []

# With other hosts: {ssh_user: you, ssh_private_key: ~/.ssh/id_ed25519}
auth: {}

# Ray wants the rest spelt out. The provider fills in whatever is left empty.
head_node_type: local.cluster.node
available_node_types:
  local.cluster.node: {node_config: {}, resources: {}}
max_workers: 0
upscaling_speed: 100
idle_timeout_minutes: 5
file_mounts: {}
cluster_synced_files: []
initialization_commands: []
setup_commands: []
head_setup_commands: []
worker_setup_commands: []
head_start_ray_commands: []
worker_start_ray_commands: []
