<?xml version="1.0" encoding="UTF-8"?>
<!-- Jena SHACL, a peer of the benchmark. Nothing is built: Maven only copies the jars into the cache. -->
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>triskel</groupId>
  <artifactId>shacl-peer</artifactId>
  <version>0</version>
  <packaging>pom</packaging>

  <dependencies>
    <dependency>
      <groupId>org.apache.jena</groupId>
      <artifactId>jena-shacl</artifactId>
      <version>5.6.0</version>
    </dependency>
  </dependencies>
</project>
