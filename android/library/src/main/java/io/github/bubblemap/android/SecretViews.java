package io.github.bubblemap.android;

import android.graphics.Rect;
import android.text.InputType;
import android.text.method.PasswordTransformationMethod;
import android.view.SurfaceView;
import android.view.TextureView;
import android.view.View;
import android.view.ViewGroup;
import android.webkit.WebView;
import android.widget.TextView;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.WeakHashMap;

/** Finds the parts of a window in which a touch could give away what was typed. It runs on the main thread. */
final class SecretViews {
  static final String SECRET_TAG = "bubblemap:secret";
  static final String ALLOWED_TAG = "bubblemap:allowed";

  private static final Map<View, String> MARKS = new WeakHashMap<>();

  private SecretViews() {}

  static void mark(View view, String tag) {
    MARKS.put(view, tag);
  }

  /** Returns the secret areas in the window's coordinates. While a password has the focus, any view may be its keypad. */
  static List<Rect> areas(View root) {
    List<Rect> areas = new ArrayList<>();
    if (isPassword(root.findFocus())) {
      areas.add(new Rect(Integer.MIN_VALUE, Integer.MIN_VALUE, Integer.MAX_VALUE, Integer.MAX_VALUE));
    } else {
      collect(root, false, areas);
    }
    return areas;
  }

  private static void collect(View view, boolean parentAllowed, List<Rect> areas) {
    if (view.getVisibility() != View.VISIBLE) {
      return;
    }
    boolean allowed = parentAllowed || isMarked(view, ALLOWED_TAG);
    Rect area = new Rect();
    boolean secret = isMarked(view, SECRET_TAG) || isPassword(view) || isKeyboard(view) || !allowed && drawsItsOwnControls(view);
    if (secret && view.getGlobalVisibleRect(area)) {
      areas.add(area);
    } else if (view instanceof ViewGroup) {
      ViewGroup group = (ViewGroup) view;
      for (int i = 0; i < group.getChildCount(); i++) {
        collect(group.getChildAt(i), allowed, areas);
      }
    }
  }

  private static boolean isMarked(View view, String tag) {
    return tag.equals(MARKS.getOrDefault(view, view.getTag() instanceof String ? (String) view.getTag() : null));
  }

  private static boolean isPassword(View view) {
    if (!(view instanceof TextView)) {
      return false;
    }
    TextView text = (TextView) view;
    switch (text.getInputType() & (InputType.TYPE_MASK_CLASS | InputType.TYPE_MASK_VARIATION)) {
      case InputType.TYPE_CLASS_TEXT | InputType.TYPE_TEXT_VARIATION_PASSWORD:
      case InputType.TYPE_CLASS_TEXT | InputType.TYPE_TEXT_VARIATION_VISIBLE_PASSWORD:
      case InputType.TYPE_CLASS_TEXT | InputType.TYPE_TEXT_VARIATION_WEB_PASSWORD:
      case InputType.TYPE_CLASS_NUMBER | InputType.TYPE_NUMBER_VARIATION_PASSWORD:
        return true;
      default:
        return text.getTransformationMethod() instanceof PasswordTransformationMethod;
    }
  }

  /** The system's keyboard is another window, whose touches no app gets. This is a keyboard inside the app. */
  @SuppressWarnings("deprecation")
  private static boolean isKeyboard(View view) {
    return view instanceof android.inputmethodservice.KeyboardView;
  }

  /** A web page, Compose, Flutter or a game may hold a password field or a keypad that is not a view. */
  private static boolean drawsItsOwnControls(View view) {
    return view instanceof WebView || view instanceof SurfaceView || view instanceof TextureView
        || view.getAccessibilityNodeProvider() != null;
  }
}
