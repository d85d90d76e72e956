<?xml version="1.0" encoding="utf-8"?>
<vector xmlns:android="http://schemas.android.com/apk/res/android"
    android:width="48dp" android:height="48dp" android:viewportWidth="24" android:viewportHeight="24">
  <path android:fillColor="#2563EB" android:pathData="M2,14a7,7 0,1 0,14 0a7,7 0,1 0,-14 0zM14.5,5.5a3.5,3.5 0,1 0,7 0a3.5,3.5 0,1 0,-7 0z" />
</vector>
