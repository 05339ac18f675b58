# Encrypt this file with SOPS before it holds a secret. It is read the same way.
SITE_URL: https://dev.shop.example.com
DB_STORAGE: 1Gi
