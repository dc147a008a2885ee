# An example for AWS. It has been set up against a simulated AWS, and never launched. It costs money until `ray down`.
#   aws cloudformation deploy --region us-west-2 --stack-name kagan --template-file cluster.aws.roles.yaml \
#     --capabilities CAPABILITY_NAMED_IAM --parameter-overrides Bucket=your-bucket
#   pip install boto3 && ray up cluster.aws.yaml
#   python tune/search.py --cluster cluster.aws.yaml --dataset wk15k_de2en --storage s3://your-bucket/kagan
cluster_name: kagan-aws
max_workers: 4

provider:
  type: aws
  region: us-west-2
  cache_stopped_nodes: false

auth:
  ssh_user: ubuntu

head_node_type: head
available_node_types:
  head:
    resources: {}
    node_config:
      InstanceType: c7a.2xlarge
      # Ubuntu 24.04, whichever image is current in the region.
      ImageId: &image resolve:ssm:/aws/service/canonical/ubuntu/server/24.04/stable/current/amd64/hvm/ebs-gp3/ami-id
      IamInstanceProfile: {Name: kagan-head}
      BlockDeviceMappings: [{DeviceName: /dev/sda1, Ebs: {VolumeSize: 100}}]
  worker:
    min_workers: 2
    max_workers: 4
    resources: {}
    node_config:
      InstanceType: c7a.2xlarge
      ImageId: *image
      IamInstanceProfile: {Name: kagan-worker}
      BlockDeviceMappings: [{DeviceName: /dev/sda1, Ebs: {VolumeSize: 100}}]

file_mounts:
  ~/kagan-align/kagan: kagan
  ~/kagan-align/tracking: tracking
  ~/kagan-align/tune: tune
  ~/kagan-align/install.sh: install.sh
  ~/kagan-align/pyproject.toml: pyproject.toml
  ~/kagan-align/constraints.txt: constraints.txt
  ~/kagan-align/README.md: README.md
  ~/kagan-align/LICENSE: LICENSE
rsync_exclude: [__pycache__]

setup_commands:
  - sudo apt-get update -qq && sudo apt-get install -y -qq python3-venv
  - cd ~/kagan-align && sh install.sh && .venv/bin/pip install -q -c constraints.txt boto3
  - grep -q kagan-align/.venv ~/.bashrc || echo 'export PATH=~/kagan-align/.venv/bin:$PATH' >> ~/.bashrc
head_setup_commands: []
worker_setup_commands: []

head_start_ray_commands:
  - ray stop
  - >-
    RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=nowhere ray start --head --port=6379
    --dashboard-host=127.0.0.1 --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - RAY_USAGE_STATS_ENABLED=0 ray start --address=$RAY_HEAD_IP:6379
