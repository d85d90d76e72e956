package vector

func UsePortable() func() { return func() {} }
