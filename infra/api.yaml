AWSTemplateFormatVersion: "2010-09-09"
Description: runcast's API on Fargate, behind an HTTPS load balancer. It can only read the store.

Parameters:
  BaseStack: { Type: String, Default: runcast-base, Description: The name of the stack made from base.yaml }
  ImageTag: { Type: String, Description: The tag of the API image }
  Vpc: { Type: AWS::EC2::VPC::Id }
  Subnets: { Type: List<AWS::EC2::Subnet::Id>, Description: Private subnets with a way out to the internet }
  BalancerSubnets: { Type: List<AWS::EC2::Subnet::Id>, Description: In two zones or more }
  Scheme: { Type: String, Default: internal, AllowedValues: [internal, internet-facing] }
  Callers: { Type: String, Description: The CIDR block that may connect }
  Certificate: { Type: String, Description: The ARN of an ACM certificate for the API's host name }
  Copies: { Type: Number, Default: 2, MinValue: 1 }

Resources:
  # Starts as one random key. Add others after commas, and redeploy the service.
  Keys:
    Type: AWS::SecretsManager::Secret
    DeletionPolicy: Delete
    UpdateReplacePolicy: Retain
    Properties:
      GenerateSecretString: { PasswordLength: 40, ExcludePunctuation: true }

  StartRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Principal: { Service: ecs-tasks.amazonaws.com }
            Action: sts:AssumeRole
            Condition:
              StringEquals: { aws:SourceAccount: !Ref AWS::AccountId }
      ManagedPolicyArns: [{ Fn::ImportValue: !Sub "${BaseStack}-StartPolicy" }]
      Policies:
        - PolicyName: ReadTheSecret
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - { Effect: Allow, Action: secretsmanager:GetSecretValue, Resource: !Ref Keys }

  ApiRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Principal: { Service: ecs-tasks.amazonaws.com }
            Action: sts:AssumeRole
            Condition:
              StringEquals: { aws:SourceAccount: !Ref AWS::AccountId }
      Policies:
        - PolicyName: ReadTheStore
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              # Without this, S3 answers 403 for the commit after the last, and the log would have no end.
              - Effect: Allow
                Action: s3:ListBucket
                Resource: !Sub
                  - arn:${AWS::Partition}:s3:::${Bucket}
                  - Bucket: { Fn::ImportValue: !Sub "${BaseStack}-Bucket" }
              - Effect: Allow
                Action: s3:GetObject
                Resource:
                  - !Sub
                    - arn:${AWS::Partition}:s3:::${Bucket}/lake/commits/*
                    - Bucket: { Fn::ImportValue: !Sub "${BaseStack}-Bucket" }
                  - !Sub
                    - arn:${AWS::Partition}:s3:::${Bucket}/lake/tables/*
                    - Bucket: { Fn::ImportValue: !Sub "${BaseStack}-Bucket" }

  ApiTask:
    Type: AWS::ECS::TaskDefinition
    Properties:
      RequiresCompatibilities: [FARGATE]
      NetworkMode: awsvpc
      Cpu: "1024"
      Memory: "4096"
      ExecutionRoleArn: !GetAtt StartRole.Arn
      TaskRoleArn: !GetAtt ApiRole.Arn
      ContainerDefinitions:
        - Name: api
          Image: !Join [":", [{ Fn::ImportValue: !Sub "${BaseStack}-ApiImages" }, !Ref ImageTag]]
          LogConfiguration:
            LogDriver: awslogs
            Options:
              awslogs-group: { Fn::ImportValue: !Sub "${BaseStack}-Logs" }
              awslogs-region: !Ref AWS::Region
              awslogs-stream-prefix: api
          PortMappings: [{ ContainerPort: 8000 }]
          Secrets:
            - { Name: RUNCAST_API_KEYS, ValueFrom: !Ref Keys }
          Environment:
            - Name: RUNCAST_STORE
              Value: !Join ["", ["s3://", { Fn::ImportValue: !Sub "${BaseStack}-Bucket" }, /lake]]

  BalancerGroup:
    Type: AWS::EC2::SecurityGroup
    Properties:
      GroupDescription: runcast load balancer
      VpcId: !Ref Vpc
      SecurityGroupIngress:
        - { IpProtocol: tcp, FromPort: 443, ToPort: 443, CidrIp: !Ref Callers }

  BalancerToApi:
    Type: AWS::EC2::SecurityGroupEgress
    Properties:
      GroupId: !Ref BalancerGroup
      DestinationSecurityGroupId: !Ref ApiGroup
      IpProtocol: tcp
      FromPort: 8000
      ToPort: 8000

  ApiGroup:
    Type: AWS::EC2::SecurityGroup
    Properties:
      GroupDescription: runcast API
      VpcId: !Ref Vpc
      SecurityGroupIngress:
        - { IpProtocol: tcp, FromPort: 8000, ToPort: 8000, SourceSecurityGroupId: !Ref BalancerGroup }
      SecurityGroupEgress:
        - { IpProtocol: tcp, FromPort: 443, ToPort: 443, CidrIp: 0.0.0.0/0 }

  Balancer:
    Type: AWS::ElasticLoadBalancingV2::LoadBalancer
    Properties:
      Scheme: !Ref Scheme
      Subnets: !Ref BalancerSubnets
      SecurityGroups: [!Ref BalancerGroup]
      LoadBalancerAttributes:
        - { Key: routing.http.drop_invalid_header_fields.enabled, Value: "true" }

  Targets:
    Type: AWS::ElasticLoadBalancingV2::TargetGroup
    Properties:
      VpcId: !Ref Vpc
      TargetType: ip
      Protocol: HTTP
      Port: 8000
      # Not /readyz: while S3 is away, ECS would replace the very copies that can still answer.
      HealthCheckPath: /healthz

  Listener:
    Type: AWS::ElasticLoadBalancingV2::Listener
    Properties:
      LoadBalancerArn: !Ref Balancer
      Protocol: HTTPS
      Port: 443
      SslPolicy: ELBSecurityPolicy-TLS13-1-2-2021-06
      Certificates: [{ CertificateArn: !Ref Certificate }]
      DefaultActions: [{ Type: forward, TargetGroupArn: !Ref Targets }]

  Api:
    Type: AWS::ECS::Service
    DependsOn: Listener
    Properties:
      Cluster: { Fn::ImportValue: !Sub "${BaseStack}-Cluster" }
      LaunchType: FARGATE
      TaskDefinition: !Ref ApiTask
      DesiredCount: !Ref Copies
      HealthCheckGracePeriodSeconds: 300 # a new copy first fetches the store's main files
      DeploymentConfiguration:
        DeploymentCircuitBreaker: { Enable: true, Rollback: true }
      LoadBalancers: [{ ContainerName: api, ContainerPort: 8000, TargetGroupArn: !Ref Targets }]
      NetworkConfiguration:
        AwsvpcConfiguration: { Subnets: !Ref Subnets, SecurityGroups: [!Ref ApiGroup] }

Outputs:
  Address:
    Description: Point the API's host name here
    Value: !GetAtt Balancer.DNSName
  Keys:
    Description: The secret that holds the API's keys
    Value: !Ref Keys
