<?xml version="1.0" encoding="utf-8"?>
<resources>
  <style name="Body">
    <item name="android:layout_width">match_parent</item>
    <item name="android:layout_height">wrap_content</item>
    <item name="android:layout_marginTop">8dp</item>
    <item name="android:textSize">16sp</item>
    <item name="android:lineSpacingMultiplier">1.2</item>
  </style>
  <style name="Heading" parent="Body">
    <item name="android:layout_marginTop">20dp</item>
    <item name="android:textSize">20sp</item>
    <item name="android:textColor">?android:attr/textColorPrimary</item>
    <item name="android:accessibilityHeading">true</item>
  </style>
</resources>
