<?xml version="1.0" encoding="utf-8"?>
<ScrollView xmlns:android="http://schemas.android.com/apk/res/android"
    android:layout_width="match_parent" android:layout_height="match_parent" android:fitsSystemWindows="true">
  <LinearLayout android:layout_width="match_parent" android:layout_height="wrap_content" android:orientation="vertical" android:padding="20dp">
    <TextView android:id="@+id/level" style="@style/Heading" android:textSize="26sp" />
    <TextView android:id="@+id/status" style="@style/Body" />
    <LinearLayout android:id="@+id/needs" style="@style/Body" android:orientation="vertical" />
    <TextView style="@style/Heading" android:text="@string/collected_title" />
    <TextView android:id="@+id/collected" style="@style/Body" />
    <TextView style="@style/Heading" android:text="@string/data_title" />
    <TextView android:id="@+id/data" style="@style/Body" />
    <Button android:id="@+id/end_trial" style="@style/Body" android:text="@string/trial_end" />
  </LinearLayout>
</ScrollView>
