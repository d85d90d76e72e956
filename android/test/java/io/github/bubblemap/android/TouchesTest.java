package io.github.bubblemap.android;

import static org.junit.Assert.assertEquals;
import static org.junit.Assert.assertTrue;
import static org.robolectric.Shadows.shadowOf;

import android.app.Activity;
import android.app.Application;
import android.os.Looper;
import android.text.InputType;
import android.text.method.PasswordTransformationMethod;
import android.view.MotionEvent;
import android.view.SurfaceView;
import android.view.View;
import android.view.ViewGroup;
import android.view.accessibility.AccessibilityNodeProvider;
import android.widget.Button;
import android.widget.EditText;
import android.widget.FrameLayout;
import android.widget.TextView;
import io.github.bubblemap.core.Touch;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import org.junit.Before;
import org.junit.Test;
import org.junit.runner.RunWith;
import org.robolectric.Robolectric;
import org.robolectric.RobolectricTestRunner;
import org.robolectric.RuntimeEnvironment;
import org.robolectric.android.controller.ActivityController;
import org.robolectric.annotation.Config;

/** The window has an ordinary view from x = 0 to 100, and the view in question from 100 to 200. */
@RunWith(RobolectricTestRunner.class)
@Config(application = Application.class)
public class TouchesTest {
  private static final int SECOND_DOWN = MotionEvent.ACTION_POINTER_DOWN | 1 << MotionEvent.ACTION_POINTER_INDEX_SHIFT;

  private final List<String> copied = new ArrayList<>();
  private final List<Boolean> inFront = new ArrayList<>();
  private ActivityController<Activity> controller;
  private Activity screen;
  private int received;
  private int tool = MotionEvent.TOOL_TYPE_FINGER;

  @Before
  public void start() {
    RuntimeEnvironment.getApplication().registerActivityLifecycleCallbacks(new Activities() {
      @Override
      void onInFront(boolean now) {
        inFront.add(now);
      }

      @Override
      public void accept(Touch touch) {
        copied.add(touch.action + " " + touch.pointer + " x" + (int) touch.x + " t" + touch.uptimeMillis);
      }
    });
    controller = Robolectric.buildActivity(Activity.class).setup();
    screen = controller.get();
    show(new View(screen));
  }

  @Test
  public void everyFingerIsCopiedWithItsHistoryAndTheAppStillGetsIt() {
    send(event(MotionEvent.ACTION_DOWN, 1, 10));
    MotionEvent move = event(MotionEvent.ACTION_MOVE, 2, 11);
    move.addBatch(3, coordinates(12), 0);
    send(move);
    send(event(SECOND_DOWN, 4, 12, 50));
    send(event(MotionEvent.ACTION_POINTER_UP, 5, 13, 50));
    send(event(MotionEvent.ACTION_CANCEL, 6, 14));
    assertEquals(List.of("DOWN 0 x10 t1", "MOVE 0 x11 t2", "MOVE 0 x12 t3", "DOWN 1 x50 t4", "UP 0 x13 t5", "CANCEL 1 x50 t6"), copied);
    assertEquals(5, received);
  }

  @Test
  public void anActivityThatComesBackIsCopiedOnce() {
    controller.pause().stop().restart().resume();
    assertEquals(2, tap(10));
    assertEquals(List.of(true, false, true), inFront);
  }

  @Test
  @SuppressWarnings("deprecation")
  public void noTouchOnASecretViewIsCopied() {
    View marked = new View(screen);
    BubbleMap.markSecret(marked);
    FrameLayout tagged = new FrameLayout(screen);
    tagged.setTag("bubblemap:secret");
    tagged.addView(new Button(screen));
    BubbleMap.markAllowed(tagged.getChildAt(0));
    TextView masked = new TextView(screen);
    masked.setTransformationMethod(new PasswordTransformationMethod());
    View keyboard = new android.inputmethodservice.KeyboardView(screen, null) {
      @Override
      public void onMeasure(int width, int height) {
        setMeasuredDimension(MeasureSpec.getSize(width), MeasureSpec.getSize(height));
      }
    };
    keyboard.setOnTouchListener((view, event) -> true);
    List<View> secrets = List.of(marked, tagged, masked, keyboard,
        field(InputType.TYPE_CLASS_TEXT | InputType.TYPE_TEXT_VARIATION_PASSWORD | InputType.TYPE_TEXT_FLAG_NO_SUGGESTIONS),
        field(InputType.TYPE_CLASS_TEXT | InputType.TYPE_TEXT_VARIATION_VISIBLE_PASSWORD),
        field(InputType.TYPE_CLASS_TEXT | InputType.TYPE_TEXT_VARIATION_WEB_PASSWORD),
        field(InputType.TYPE_CLASS_NUMBER | InputType.TYPE_NUMBER_VARIATION_PASSWORD));
    for (View secret : secrets) {
      secret.setFocusable(false);
      show(secret);
      assertEquals(secret.toString(), 0, tap(150));
      assertEquals(secret.toString(), 2, tap(50));
      secret.setVisibility(View.INVISIBLE);
      assertEquals(secret.toString(), 2, tap(150));
    }
    show(field(InputType.TYPE_CLASS_TEXT));
    assertEquals(2, tap(150));
  }

  @Test
  public void aViewThatDrawsItsOwnControlsIsSecretUntilItIsAllowed() {
    View likeCompose = new View(screen) {
      @Override
      public AccessibilityNodeProvider getAccessibilityNodeProvider() {
        return new AccessibilityNodeProvider() {};
      }
    };
    for (View view : List.of(likeCompose, new SurfaceView(screen))) {
      show(view);
      assertEquals(0, tap(150));
      BubbleMap.markAllowed((View) view.getParent());
      assertEquals(2, tap(150));
      BubbleMap.markSecret(view);
      assertEquals(0, tap(150));
    }
  }

  @Test
  public void nothingIsCopiedWhileAPasswordHasTheFocus() {
    EditText password = field(InputType.TYPE_CLASS_NUMBER | InputType.TYPE_NUMBER_VARIATION_PASSWORD);
    show(password);
    assertTrue(password.requestFocus());
    assertEquals(0, tap(50));
  }

  @Test
  public void aGestureThatReachesASecretViewIsCancelledWhereItWasLastSeen() {
    View secret = new View(screen);
    BubbleMap.markSecret(secret);
    show(secret);
    send(event(MotionEvent.ACTION_DOWN, 1, 10));
    send(event(SECOND_DOWN, 2, 10, 150));
    send(event(MotionEvent.ACTION_UP, 3, 10));

    send(event(MotionEvent.ACTION_DOWN, 4, 20));
    MotionEvent through = event(MotionEvent.ACTION_MOVE, 5, 150);
    through.addBatch(6, coordinates(30), 0);
    send(through);
    send(event(MotionEvent.ACTION_UP, 7, 30));
    assertEquals(List.of("DOWN 0 x10 t1", "CANCEL 0 x10 t2", "DOWN 0 x20 t4", "CANCEL 0 x20 t6"), copied);
  }

  @Test
  public void aMouseIsNoFinger() {
    tool = MotionEvent.TOOL_TYPE_MOUSE;
    assertEquals(0, tap(50));
  }

  private EditText field(int type) {
    EditText field = new EditText(screen);
    field.setInputType(type);
    return field;
  }

  private void show(View inQuestion) {
    View ordinary = new View(screen);
    ordinary.setOnTouchListener((view, event) -> ++received > 0);
    FrameLayout content = new FrameLayout(screen);
    content.addView(ordinary, 100, ViewGroup.LayoutParams.MATCH_PARENT);
    content.addView(inQuestion, 100, ViewGroup.LayoutParams.MATCH_PARENT);
    inQuestion.setTranslationX(100);
    screen.setContentView(content);
    shadowOf(Looper.getMainLooper()).idle();
  }

  /** Returns how many touches were copied. */
  private int tap(int x) {
    copied.clear();
    send(event(MotionEvent.ACTION_DOWN, 1, x));
    send(event(MotionEvent.ACTION_UP, 2, x));
    return copied.size();
  }

  private void send(MotionEvent event) {
    screen.getWindow().getDecorView().dispatchTouchEvent(event);
  }

  private MotionEvent event(int action, long time, int... xs) {
    MotionEvent.PointerProperties[] fingers = new MotionEvent.PointerProperties[xs.length];
    for (int i = 0; i < xs.length; i++) {
      fingers[i] = new MotionEvent.PointerProperties();
      fingers[i].id = i;
      fingers[i].toolType = tool;
    }
    return MotionEvent.obtain(1, time, action, xs.length, fingers, coordinates(xs), 0, 0, 1, 1, 0, 0, 0, 0);
  }

  private static MotionEvent.PointerCoords[] coordinates(int... xs) {
    return Arrays.stream(xs).mapToObj(x -> {
      MotionEvent.PointerCoords at = new MotionEvent.PointerCoords();
      at.x = x;
      at.y = 200;
      return at;
    }).toArray(MotionEvent.PointerCoords[]::new);
  }
}
