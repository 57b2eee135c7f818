AWSTemplateFormatVersion: "2010-09-09"
Description: runcast's bucket, image repositories, ECS cluster and logs. Deploy this first.

Resources:
  # lake/ is the store. job/ holds the batch file and the files that it loads.
  Bucket:
    Type: AWS::S3::Bucket
    DeletionPolicy: Retain
    UpdateReplacePolicy: Retain
    Properties:
      VersioningConfiguration: { Status: Enabled } # the backup that a damaged object is restored from
      BucketEncryption:
        ServerSideEncryptionConfiguration:
          - ServerSideEncryptionByDefault: { SSEAlgorithm: AES256 }
      PublicAccessBlockConfiguration:
        BlockPublicAcls: true
        BlockPublicPolicy: true
        IgnorePublicAcls: true
        RestrictPublicBuckets: true
      LifecycleConfiguration:
        Rules:
          - Status: Enabled
            AbortIncompleteMultipartUpload: { DaysAfterInitiation: 2 }

  BucketPolicy:
    Type: AWS::S3::BucketPolicy
    Properties:
      Bucket: !Ref Bucket
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Sid: OnlyOverTls
            Effect: Deny
            Principal: "*"
            Action: s3:*
            Resource: [!GetAtt Bucket.Arn, !Sub "${Bucket.Arn}/*"]
            Condition:
              Bool: { aws:SecureTransport: "false" }

  # A tag never moves, so the driver and its workers always run the same code.
  ApiImages:
    Type: AWS::ECR::Repository
    Properties:
      ImageTagMutability: IMMUTABLE
      ImageScanningConfiguration: { ScanOnPush: true }

  WorkerImages:
    Type: AWS::ECR::Repository
    Properties:
      ImageTagMutability: IMMUTABLE
      ImageScanningConfiguration: { ScanOnPush: true }

  Cluster:
    Type: AWS::ECS::Cluster

  Logs:
    Type: AWS::Logs::LogGroup
    DeletionPolicy: Retain
    UpdateReplacePolicy: Retain
    Properties:
      RetentionInDays: 400

  # What ECS itself needs to start a container. No container is given it.
  StartPolicy:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: ecr:GetAuthorizationToken # this action takes no resource
            Resource: "*"
          - Effect: Allow
            Action: [ecr:BatchCheckLayerAvailability, ecr:BatchGetImage, ecr:GetDownloadUrlForLayer]
            Resource: [!GetAtt ApiImages.Arn, !GetAtt WorkerImages.Arn]
          - Effect: Allow
            Action: [logs:CreateLogStream, logs:PutLogEvents]
            Resource: !GetAtt Logs.Arn

Outputs:
  Bucket:
    Value: !Ref Bucket
    Export: { Name: !Sub "${AWS::StackName}-Bucket" }
  ApiImages:
    Value: !GetAtt ApiImages.RepositoryUri
    Export: { Name: !Sub "${AWS::StackName}-ApiImages" }
  WorkerImages:
    Value: !GetAtt WorkerImages.RepositoryUri
    Export: { Name: !Sub "${AWS::StackName}-WorkerImages" }
  Cluster:
    Value: !Ref Cluster
    Export: { Name: !Sub "${AWS::StackName}-Cluster" }
  Logs:
    Value: !Ref Logs
    Export: { Name: !Sub "${AWS::StackName}-Logs" }
  StartPolicy:
    Value: !Ref StartPolicy
    Export: { Name: !Sub "${AWS::StackName}-StartPolicy" }
