apiVersion: v1
automountServiceAccountToken: false
kind: ServiceAccount
metadata:
  labels:
    app.kubernetes.io/managed-by: timoni
    app.kubernetes.io/name: test
    app.kubernetes.io/version: 0.0.0-devel
  name: test
  namespace: default
---
apiVersion: v1
data:
  index.txt: |
    Under test
  nginx.conf: |
    daemon off;
    pid /tmp/nginx.pid;
    error_log stderr;
    events {}
    http {
      access_log /dev/stdout;
      client_body_temp_path /tmp/body;
      proxy_temp_path /tmp/proxy;
      fastcgi_temp_path /tmp/fastcgi;
      uwsgi_temp_path /tmp/uwsgi;
      scgi_temp_path /tmp/scgi;
      server {
        listen 8080;
        root /config;
        location / { try_files /index.txt =404; }
      }
    }
immutable: true
kind: ConfigMap
metadata:
  labels:
    app.kubernetes.io/managed-by: timoni
    app.kubernetes.io/name: test
    app.kubernetes.io/version: 0.0.0-devel
  name: test-71d570e9
  namespace: default
---
apiVersion: v1
kind: Service
metadata:
  labels:
    app.kubernetes.io/managed-by: timoni
    app.kubernetes.io/name: test
    app.kubernetes.io/version: 0.0.0-devel
  name: test
  namespace: default
spec:
  ports:
  - name: http
    port: 8080
    protocol: TCP
    targetPort: http
  selector:
    app.kubernetes.io/name: test
---
apiVersion: apps/v1
kind: Deployment
metadata:
  labels:
    app.kubernetes.io/managed-by: timoni
    app.kubernetes.io/name: test
    app.kubernetes.io/version: 0.0.0-devel
  name: test
  namespace: default
spec:
  replicas: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: test
  template:
    metadata:
      labels:
        app.kubernetes.io/name: test
    spec:
      containers:
      - command:
        - nginx
        - -c
        - /config/nginx.conf
        image: docker.io/nginx:1-alpine
        imagePullPolicy: IfNotPresent
        livenessProbe:
          tcpSocket:
            port: http
        name: nginx
        ports:
        - containerPort: 8080
          name: http
          protocol: TCP
        readinessProbe:
          httpGet:
            path: /
            port: http
        resources:
          requests:
            cpu: 10m
            memory: 32Mi
        securityContext:
          allowPrivilegeEscalation: false
          capabilities:
            drop:
            - ALL
          readOnlyRootFilesystem: true
        volumeMounts:
        - mountPath: /config
          name: config
        - mountPath: /tmp
          name: tmp
      securityContext:
        fsGroup: 101
        runAsGroup: 101
        runAsNonRoot: true
        runAsUser: 101
        seccompProfile:
          type: RuntimeDefault
      serviceAccountName: test
      volumes:
      - configMap:
          name: test-71d570e9
        name: config
      - emptyDir: {}
        name: tmp
---
apiVersion: batch/v1
kind: Job
metadata:
  annotations:
    action.timoni.sh/force: enabled
  labels:
    app.kubernetes.io/component: test
    app.kubernetes.io/managed-by: timoni
    app.kubernetes.io/name: test
    app.kubernetes.io/version: 0.0.0-devel
  name: test-test
  namespace: default
spec:
  backoffLimit: 2
  template:
    metadata:
      annotations:
        timoni.sh/config-hash: 6dab8058-05da-50a4-a8d8-86208764e68f
    spec:
      containers:
      - command:
        - wget
        - -T
        - "10"
        - -O
        - '-'
        - http://test:8080/
        image: docker.io/nginx:1-alpine
        imagePullPolicy: IfNotPresent
        name: fetch
        resources:
          requests:
            cpu: 10m
            memory: 32Mi
        securityContext:
          allowPrivilegeEscalation: false
          capabilities:
            drop:
            - ALL
          readOnlyRootFilesystem: true
      restartPolicy: Never
      securityContext:
        fsGroup: 101
        runAsGroup: 101
        runAsNonRoot: true
        runAsUser: 101
        seccompProfile:
          type: RuntimeDefault
      serviceAccountName: test
